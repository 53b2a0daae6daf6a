"""What a prompt is made of, what a branch remembers, and how a model request is recorded."""

from typing import Annotated, Literal

import msgspec

from schemas.base import JsonObject, Query, Shape
from schemas.characters.stack import Role
from schemas.fields import Count

SourceKind = Literal[
    "character",
    "persona",
    "preset",
    "lore",
    "examples",
    "note",
    "history",
    "message",
    "tools",
]


class Part(Shape, omit_defaults=True):
    """One ingredient of a prompt, or one that was left out of it."""

    source: SourceKind
    name: str
    id: str | None = None
    """The character, persona, preset, lore entry or message that it comes from."""
    tokens: int
    reason: str


class AuthorsNote(Shape):
    """A standing instruction for one chat. Lore positions 2 and 3 go above and below it."""

    text: str = ""
    interval: Count = 1
    """It is sent with every nth user message; 0 turns it off."""
    position: Literal["before_main", "after_main", "in_chat"] = "in_chat"
    depth: Count = 4
    role: Role = "system"


class LoreTimer(Shape):
    """A sticky or cooling entry. `start` and `end` are chat lengths, in visible messages."""

    entry_id: str
    fingerprint: str
    """Of the entry as it was, so that editing the entry discards its timer."""
    effect: Literal["sticky", "cooldown"]
    start: int
    end: int


class Memory(Shape, omit_defaults=True):
    """What the next prompt inherits. It is stored with a reply, so it follows the branch."""

    variables: dict[str, str] = msgspec.field(default_factory=dict[str, str])
    timers: tuple[LoreTimer, ...] = ()


class Span(Shape):
    """`count` stored messages, each logged as the parent of the next, that end at `last`."""

    last: str
    count: int


class RequestRecord(Shape, omit_defaults=True):
    """The body of one model call, by reference. A text is named by its hash."""

    sha256: str
    """Of the body's bytes as they were sent."""
    body: tuple[str | Span, ...]
    """Joined in this order, these give the body."""
    parts: tuple[str | Part, ...]
    """Those that recur from turn to turn are texts too, each a JSON array of parts."""
    texts: dict[str, str] = msgspec.field(default_factory=dict[str, str])
    """The texts that no earlier record of this chat holds."""


class PastRequest(Shape):
    body: msgspec.Raw
    """The JSON that was sent, byte for byte."""
    parts: tuple[Part, ...]
    sha256: str
    verified: bool
    """Whether `body` has the hash that was taken when it was sent."""


class PreviewQuery(Query):
    draft: Annotated[str, msgspec.Meta(max_length=10_000)] = ""
    """Shows the prompt as if the user had just sent this."""
    ask_servers: bool = False
    """Also counts the tools of MCP servers, which starts those that are not running."""


class PreviewMessage(Shape, omit_defaults=True):
    role: Role | Literal["tool"]
    content: str
    name: str | None = None
    tool_calls: list[JsonObject] | None = None
    tool_call_id: str | None = None


class PreviewServer(Shape):
    server_id: str
    server_name: str


class PromptPreview(Shape):
    messages: list[PreviewMessage]
    tools: list[PreviewServer]
    parts: tuple[Part, ...]
    left_out: tuple[Part, ...]
    tokens: int
    """An estimate for `messages`."""
    budget: int
    """The context size less the room kept for the reply."""
    warnings: tuple[str, ...]


class LoreTrial(Shape):
    text: Annotated[str, msgspec.Meta(max_length=100_000)]
    """Taken as the user's only message in a new chat."""
    character_id: str | None = None
    """Supplies `{{char}}` and the card fields that entries may scan."""


class LoreTrialResult(Shape):
    matched: tuple[Part, ...]
    left_out: tuple[Part, ...]
    warnings: tuple[str, ...]
