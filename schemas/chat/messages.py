"""Messages form a tree. The active path runs from a root to the chat's head."""

from datetime import datetime
from typing import Any, Literal, cast

import msgspec

from schemas.base import JsonObject, Shape
from schemas.llm import Role, ToolCall
from schemas.problems import NotFound
from schemas.prompts import Memory

MAX_MESSAGES_PER_EVENT = 1000
_MAX_DEPTH = 64


class MessageNotFound(NotFound):
    def __init__(self) -> None:
        super().__init__("Message", "MESSAGE_NOT_FOUND")


class StoredMessage(Shape, omit_defaults=True):
    """A message as the log holds it. Later events can hide it, or delete its parent."""

    id: str
    parent_id: str | None = None
    role: Role
    content: str
    name: str | None = None
    """The speaker, where that is not simply the character or the persona."""
    reasoning: str | None = None
    run_id: str | None = None
    tool_calls: tuple[ToolCall, ...] = ()
    posted_calls: Any = None
    """The `toolCalls` of a message that a client stored, which may be any JSON."""
    tool_call_id: str | None = None
    tool_results: Any = None
    token_count: int | None = None
    hidden: bool = False
    """Shown to people, but left out of prompts."""
    opaque: JsonObject | None = None
    """What the provider wants back with this message."""
    memory: Memory | None = None
    """Variables and lore timers. None inherits the parent's."""
    extras: JsonObject | None = None
    """What an imported file held besides, kept for export."""
    created_at: datetime | None = None
    """None for the time of the event."""

    @property
    def shown_calls(self) -> Any:
        """The tool calls as clients see them."""
        if self.posted_calls is not None or not self.tool_calls:
            return self.posted_calls
        return calls_as_json(self.tool_calls)


def calls_as_json(calls: tuple[ToolCall, ...]) -> list[JsonObject]:
    return [
        {"id": call.id, "name": call.name, "arguments": parse_arguments(call.arguments)}
        for call in calls
    ]


def parse_arguments(text: str) -> Any:
    """The JSON value that a model wrote, or its text if that is not JSON which can be stored."""
    if "\\u0000" in text:
        return text
    try:
        value = msgspec.json.decode(text)
    except (msgspec.DecodeError, RecursionError):
        return text
    return value if _fits(value, _MAX_DEPTH) else text


def _fits(value: Any, depth: int) -> bool:
    """What nests just short of the recursion limit here would pass it when sent to a client."""
    if isinstance(value, dict):
        value = list(cast("JsonObject", value).values())
    if not isinstance(value, list):
        return True
    return depth > 0 and all(_fits(item, depth - 1) for item in cast("list[Any]", value))


class Message(Shape):
    id: str
    chat_id: str
    parent_id: str | None
    role: Role
    name: str | None
    content: str
    reasoning: str | None
    tool_call_id: str | None
    tool_calls: Any
    tool_results: Any
    token_count: int | None
    run_id: str | None
    hidden: bool
    state: Literal["ok"] = "ok"
    created_at: datetime
    sibling_ids: list[str] | msgspec.UnsetType = msgspec.UNSET
    """With `siblings=true`: this message and its alternatives, oldest first."""

    @classmethod
    def of(
        cls,
        stored: StoredMessage,
        chat_id: str,
        stored_at: datetime,
        sibling_ids: list[str] | None = None,
    ) -> "Message":
        return cls(
            id=stored.id,
            chat_id=chat_id,
            parent_id=stored.parent_id,
            role=stored.role,
            name=stored.name,
            content=stored.content,
            reasoning=stored.reasoning,
            tool_call_id=stored.tool_call_id,
            tool_calls=stored.shown_calls,
            tool_results=stored.tool_results,
            token_count=stored.token_count,
            run_id=stored.run_id,
            hidden=stored.hidden,
            created_at=stored.created_at or stored_at,
            sibling_ids=sibling_ids or msgspec.UNSET,
        )
