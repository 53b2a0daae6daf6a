"""Writes one branch of a chat as a chat file. A message's siblings become its swipes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import msgspec

from schemas.base import JsonObject
from schemas.chat.messages import StoredMessage
from schemas.prompts import AuthorsNote
from services.transfer.loose_json import object_at
from services.transfer.sillytavern.chat_metadata import write_metadata
from services.transfer.sillytavern.dates import write_date


@dataclass(frozen=True)
class Transcript:
    header: JsonObject | None
    note: AuthorsNote | None
    user_name: str
    character_name: str
    messages: Sequence[StoredMessage]
    head_id: str | None
    book_name: str | None = None


def write_chat(chat: Transcript) -> bytes:
    path = _path(chat)
    memory = next((message.memory for message in reversed(path) if message.memory), None)
    header = chat.header or {"user_name": chat.user_name, "character_name": chat.character_name}
    original = object_at(header, "chat_metadata")
    metadata = write_metadata(original, chat.note, memory.variables if memory else {})
    if chat.book_name:
        metadata["world_info"] = chat.book_name
    lines = [header | {"chat_metadata": metadata}, *_lines(chat, path)]
    # No line break at the end: SillyTavern reads an empty last line as a damaged message.
    return b"\n".join(map(msgspec.json.encode, lines))


def _path(chat: Transcript) -> list[StoredMessage]:
    by_id: dict[str | None, StoredMessage] = {message.id: message for message in chat.messages}
    path: list[StoredMessage] = []
    message = by_id.get(chat.head_id)
    while message:
        path.append(message)
        message = by_id.get(message.parent_id)
    return path[::-1]


def _lines(chat: Transcript, path: list[StoredMessage]) -> Iterator[JsonObject]:
    alternatives: dict[tuple[str | None, str], list[StoredMessage]] = defaultdict(list)
    for message in chat.messages:
        if message.content or not message.tool_calls:
            alternatives[message.parent_id, message.role].append(message)
    answered: set[str] = set()
    for index, message in enumerate(path):
        if message.id in answered:
            continue
        if message.content or not message.tool_calls:
            yield _line(chat, message, alternatives[message.parent_id, message.role])
        if message.tool_calls:
            results = [
                m for m in path[index + 1 : index + 1 + len(message.tool_calls)] if m.role == "tool"
            ]
            answered.update(result.id for result in results)
            yield _extra(message, "line") or _tool_line(message, results)


def _line(chat: Transcript, message: StoredMessage, swipes: list[StoredMessage]) -> JsonObject:
    line: JsonObject = _extra(message, "line")
    if not line:
        imported = next(filter(None, (_extra(swipe, "line") for swipe in swipes)), JsonObject())
        speaker = chat.user_name if message.role == "user" else chat.character_name
        shared = {k: v for k, v in imported.items() if k not in ("gen_started", "gen_finished")}
        line = {"name": message.name or speaker, "is_user": message.role == "user"}
        line |= {"is_system": False} | shared | _swipe_info(message)
    line = line | {"mes": message.content}
    is_hidden = message.hidden or message.role == "tool"
    if is_hidden != bool(line.get("is_system")):
        line["is_system"] = is_hidden
    if len(swipes) > 1 or "swipes" in line:
        line["swipes"] = [swipe.content for swipe in swipes]
        line["swipe_id"] = [swipe.id for swipe in swipes].index(message.id)
        if "swipe_info" in line or not _extra(message, "line"):
            line["swipe_info"] = [_swipe_info(swipe) for swipe in swipes]
    return line


def _swipe_info(message: StoredMessage) -> JsonObject:
    if info := _extra(message, "swipe"):
        return info
    extra = object_at(_extra(message, "line"), "extra") | {
        key: value
        for key, value in (
            ("type", "narrator" if message.role == "system" else None),
            ("reasoning", message.reasoning),
            ("token_count", message.token_count),
        )
        if value is not None
    }
    return {"send_date": message.created_at and write_date(message.created_at), "extra": extra}


def _tool_line(message: StoredMessage, results: list[StoredMessage]) -> JsonObject:
    contents = {result.tool_call_id: result.content for result in results}
    invocations = [
        {
            "id": call.id,
            "displayName": call.name,
            "name": call.name,
            "parameters": call.arguments,
            "result": contents.get(call.id, ""),
        }
        for call in message.tool_calls
    ]
    return {
        "name": "System",
        "is_user": False,
        "is_system": True,
        "send_date": _swipe_info(message)["send_date"],
        "mes": f"Tool calls: {', '.join(call.name for call in message.tool_calls)}",
        "extra": {"isSmallSys": True, "tool_invocations": invocations},
    }


def _extra(message: StoredMessage, key: str) -> JsonObject:
    return object_at(message.extras or {}, key)
