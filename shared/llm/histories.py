"""Rewrites of a conversation for servers that are strict about its form."""

from collections.abc import Sequence

from msgspec.structs import replace

from schemas.llm import ModelMessage, ToolCall

_USER_FILLER = ModelMessage(role="user", content="[Continue]")
_ASSISTANT_FILLER = ModelMessage(role="assistant", content="[No reply]")


def alternate_roles(messages: Sequence[ModelMessage]) -> list[ModelMessage]:
    """At most one system message, then user and assistant in turn, with no text lost."""
    result: list[ModelMessage] = []
    for message in messages:
        if not (message.content or message.tool_calls or message.role == "tool"):
            continue
        if message.name:
            message = replace(message, content=f"{message.name}: {message.content}", name=None)
        last = result[-1].role if result else None
        if message.role == "system" and last in ("user", "assistant"):
            message = replace(message, role="user")
        if message.role == "system" and last == "tool":
            result[-1] = replace(result[-1], content=_joined(result[-1], message))
        elif message.role == last != "tool":
            result[-1] = replace(message, content=_joined(result[-1], message))
        elif message.role == "assistant" and last in (None, "system"):
            result += (_USER_FILLER, message)
        elif message.role == "user" and last == "tool":
            result += (_ASSISTANT_FILLER, message)
        else:
            result.append(message)
    if not result or result[-1].role in ("system", "assistant"):
        result.append(_USER_FILLER)
    return result


def demote_system(messages: Sequence[ModelMessage]) -> list[ModelMessage]:
    return [replace(each, role="user") if each.role == "system" else each for each in messages]


def shorten_call_ids(messages: Sequence[ModelMessage]) -> list[ModelMessage]:
    """Unique ids of nine letters and digits, which every server takes."""
    latest: dict[str | None, str] = {}
    count = 0
    result: list[ModelMessage] = []
    for message in messages:
        calls: list[ToolCall] = []
        for call in message.tool_calls:
            count += 1
            latest[call.id] = f"call{count:05}"
            calls.append(replace(call, id=latest[call.id]))
        answered = latest.get(message.tool_call_id, message.tool_call_id)
        result.append(replace(message, tool_calls=tuple(calls), tool_call_id=answered))
    return result


def _joined(first: ModelMessage, second: ModelMessage) -> str:
    return "\n\n".join(filter(None, (first.content, second.content)))
