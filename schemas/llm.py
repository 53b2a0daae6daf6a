"""What goes to a language model and what comes back, whoever serves it."""

from typing import Literal

from schemas.base import JsonObject, Shape
from schemas.problems import Problem

Role = Literal["system", "user", "assistant", "tool"]


class Endpoint(Shape):
    """Where a model is served. It holds the key, so it is never stored or sent."""

    base_url: str
    model: str
    """The model to use when the caller names none."""
    api_key: str = ""
    allow_private: bool = False
    """Whether an administrator chose the address, which may then be a non-public one."""
    provider: str = "openai_compatible"
    """A connection's provider, or the value of AI_PROVIDER."""

    @property
    def is_builtin(self) -> bool:
        """No server stands behind it: the caller answers without a model."""
        return self.provider == "builtin"

    def __repr__(self) -> str:
        return f"Endpoint({self.base_url!r}, {self.model!r})"


class ToolDefinition(Shape):
    name: str
    description: str
    parameters: JsonObject


class ToolCall(Shape, omit_defaults=True):
    id: str
    name: str
    arguments: str
    """The text that the model wrote, `{}` if it wrote none. It need not be valid JSON."""
    opaque: JsonObject | None = None
    """Fields that the provider wants back with this call, such as a thought signature."""


class ModelMessage(Shape, omit_defaults=True):
    role: Role
    content: str
    name: str | None = None
    """Tells speakers of one role apart, as in example dialogue."""
    tool_calls: tuple[ToolCall, ...] = ()
    tool_call_id: str | None = None
    opaque: JsonObject | None = None
    """The `opaque` of the reply that this message was."""


class Sampling(Shape, omit_defaults=True):
    """Settings left at `None` are not sent."""

    temperature: float | None = None
    max_output_tokens: int | None = None
    top_p: float | None = None
    top_k: int | None = None
    min_p: float | None = None
    frequency_penalty: float | None = None
    presence_penalty: float | None = None
    repetition_penalty: float | None = None
    seed: int | None = None
    stop: tuple[str, ...] = ()


class ReplyFormat(Shape):
    """Asks for a JSON reply. Not every server obeys, so the caller still validates it."""

    name: str
    schema: JsonObject


class ModelRequest(Shape, omit_defaults=True):
    model: str
    messages: tuple[ModelMessage, ...]
    tools: tuple[ToolDefinition, ...] = ()
    sampling: Sampling = Sampling()
    reply_format: ReplyFormat | None = None


Adaptation = Literal[
    "alternate_roles",
    "no_system_role",
    "short_call_ids",
    "blank_reasoning",
    "unsigned_calls",
    "plain_tool_schemas",
    "short_tool_descriptions",
    "no_tools",
    "json_object",
    "json_by_prompt",
    "no_streaming",
]


class Dialect(Shape, omit_defaults=True):
    """How a body was bent to suit one server. With the request, it fixes every byte."""

    adaptations: tuple[Adaptation, ...] = ()
    dropped: tuple[str, ...] = ()
    """Parameters and opaque fields left out."""
    renamed: tuple[tuple[str, str], ...] = ()
    """Parameters sent under another name, as pairs of the usual name and the server's."""


class Sent(Shape):
    """What went to the server. Store the dialect or references, never the body itself."""

    body: bytes
    dialect: Dialect


class Usage(Shape):
    prompt: int
    completion: int
    total: int


class ModelReply(Shape, omit_defaults=True):
    """A whole reply. It has text or tool calls, and never the endpoint's key."""

    content: str
    sent: Sent
    reasoning: str | None = None
    tool_calls: tuple[ToolCall, ...] = ()
    opaque: JsonObject | None = None
    """Fields that the provider wants back with this message in later requests."""
    finish_reason: str | None = None
    usage: Usage | None = None


class ModelError(Problem):
    """The provider failed or refused. The message gives its reason, without the key."""

    def __init__(
        self, message: str, *, transient: bool = False, retry_after: float | None = None
    ) -> None:
        super().__init__(502, "EXTERNAL_LLM_ERROR", message)
        self.transient = transient
        """Whether the same request may work later."""
        self.retry_after = retry_after
        self.sent: Sent | None = None
        """The last body tried."""
