"""Reads a chat file: a header, then one line for each message with all its swipes.

A message's extras hold its `swipe_info` as `swipe`. The swipe that was chosen also holds the rest
of its line as `line`, with the texts hollowed out.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import Any

import msgspec

from schemas.base import JsonObject
from schemas.chat.messages import StoredMessage
from schemas.llm import Role, ToolCall
from schemas.prompts import Memory
from services.transfer.limits import MAX_MESSAGES, OverLimit
from services.transfer.loose_json import array_at, object_at, parse_json
from services.transfer.sillytavern import values
from services.transfer.sillytavern.chat_metadata import read_variables
from services.transfer.sillytavern.dates import read_date
from services.transfer.warnings import Warnings
from shared.encoding import is_object

_HEADER_KEYS = {"chat_metadata", "user_name", "character_name"}
_ROW = re.compile(r"\S[^\r\n]*")
_CUT_OFF_TEXT = re.compile(r'(.*?"mes"\s*:\s*"(?:[^"\\]++|\\u[0-9a-fA-F]{4}|\\[^u])*+)')


@dataclass(frozen=True)
class ChatLog:
    header: JsonObject
    lines: dict[int, JsonObject]
    """The messages, by line number."""

    @property
    def metadata(self) -> JsonObject:
        return object_at(self.header, "chat_metadata")

    def speakers(self, *, users: bool) -> list[str]:
        """The names on one side of the chat, in order of appearance."""
        spoken = (line for line in self.lines.values() if not _is_set(line, "is_system"))
        role = "user" if users else "assistant"
        names = [line.get("name") for line in spoken if _role(line) == role]
        names = names or [self.header.get("user_name" if users else "character_name")]
        named = (values.name(name) for name in names if isinstance(name, str))
        return [name for name in dict.fromkeys(named) if name not in ("", "unused")]


def is_chat(text: str) -> bool:
    """Judges by the first line, or by the second if the first is damaged."""
    for row in islice(_ROW.finditer(text), 2):
        with suppress(ValueError):
            line = parse_json(row[0])
            return is_object(line) and ("mes" in line or bool(_HEADER_KEYS & line.keys()))
    return False


def read_chat(text: str, warnings: Warnings) -> ChatLog:
    # Not splitlines(): JSON strings may hold U+2028 and its kin as they are.
    rows = text.replace("\r\n", "\n").replace("\r", "\n").split("\n", 2 * MAX_MESSAGES)
    if sum(map(bool, rows)) > MAX_MESSAGES + 1:
        raise OverLimit("The chat", MAX_MESSAGES, "messages")
    header: JsonObject = {}
    lines: dict[int, JsonObject] = {}
    for number, row in enumerate(rows, 1):
        if not row.strip() or (line := _read_row(row, number, warnings)) is None:
            continue
        if "mes" in line or "swipes" in line:
            lines[number] = line
        elif header or lines:
            warnings.add(f"Line {number} holds no message and was left out.")
        else:
            header = line
    return ChatLog(header, lines)


def _read_row(row: str, number: int, warnings: Warnings) -> JsonObject | None:
    with suppress(ValueError):
        if is_object(line := parse_json(row)):
            return line
    with suppress(ValueError):
        if (kept := _CUT_OFF_TEXT.match(row)) and is_object(line := parse_json(kept[1] + '"}')):
            warnings.add(f"Line {number} is cut off or damaged. Only its text so far was taken.")
            return line
    warnings.add(f"Line {number} is cut off or damaged and was left out.")
    return None


def build_tree(
    log: ChatLog, usual_names: set[str], new_id: Callable[[int], str], warnings: Warnings
) -> tuple[list[StoredMessage], str | None]:
    """The messages, parents first, and the id of the last one on the chosen path."""
    messages: list[StoredMessage] = []
    head_id = sent = None
    variables = read_variables(log.metadata)
    for number, line in log.lines.items():
        sent = _date(line, number, warnings) or sent
        name = line.get("name")
        common = StoredMessage(
            id="",
            parent_id=head_id,
            role=_role(line),
            content="",
            name=name if isinstance(name, str) and name.strip() not in usual_names else None,
            hidden=_is_set(line, "is_system"),
            memory=Memory(variables=variables) if variables and head_id is None else None,
            created_at=sent,
        )
        ids = map(new_id, range(len(messages), MAX_MESSAGES))
        try:
            added, head_id = _tool_round(line, common, ids) or _swipes(line, common, ids)
        except StopIteration:
            raise OverLimit("The chat", MAX_MESSAGES, "messages") from None
        except ValueError:
            warnings.add(f"The message in line {number} is not text and was left out.")
        else:
            messages += added
    return messages, head_id


def _swipes(
    line: JsonObject, common: StoredMessage, ids: Iterator[str]
) -> tuple[list[StoredMessage], str]:
    texts = [_text(swipe) for swipe in array_at(line, "swipes")] or [""]
    chosen = _whole_number(line.get("swipe_id"))
    current = None if line.get("mes") is None else _text(line["mes"])
    if chosen is None or chosen >= len(texts):
        if current is not None and current not in texts and texts != [""]:
            texts.append(current)
        chosen = texts.index(current) if current in texts else 0
    texts[chosen] = texts[chosen] if current is None else current

    infos = dict(enumerate(array_at(line, "swipe_info")))
    hollow = line | dict.fromkeys(line.keys() & {"mes", "swipes", "swipe_info"})
    swipes: list[StoredMessage] = []
    for index, text in enumerate(texts):
        info = infos.get(index)
        extras: JsonObject = {} if info is None else {"swipe": info}
        if index == chosen:
            extras["line"], info = hollow, line
        swipes.append(_variant(common, next(ids), text, info if is_object(info) else {}, extras))
    return swipes, swipes[chosen].id


def _variant(
    common: StoredMessage, message_id: str, text: str, info: JsonObject, extras: JsonObject
) -> StoredMessage:
    extra = object_at(info, "extra")
    reasoning, tokens, sent = extra.get("reasoning"), extra.get("token_count"), common.created_at
    if "line" not in extras:
        with suppress(ValueError):
            sent = read_date(info.get("send_date"))
    return msgspec.structs.replace(
        common,
        id=message_id,
        content=text,
        reasoning=reasoning if reasoning and isinstance(reasoning, str) else None,
        token_count=_whole_number(tokens),
        created_at=sent,
        extras=extras or None,
    )


def _tool_round(
    line: JsonObject, common: StoredMessage, ids: Iterator[str]
) -> tuple[list[StoredMessage], str] | None:
    """SillyTavern sends a line's tool calls and results to the model, although it is hidden."""
    invocations = array_at(object_at(line, "extra"), "tool_invocations")
    invocations = [found for found in invocations if is_object(found) and found.get("name")]
    if not invocations:
        return None
    calls = tuple(
        ToolCall(
            id=str(found.get("id") or f"call_{index}"),
            name=str(found["name"]),
            arguments=values.text_or_json(found.get("parameters") or {}),
        )
        for index, found in enumerate(invocations)
    )
    asking = msgspec.structs.replace(
        common, id=next(ids), role="assistant", name=None, hidden=False, tool_calls=calls
    )
    messages = [msgspec.structs.replace(asking, extras={"line": line})]
    for call, found in zip(calls, invocations, strict=True):
        result = StoredMessage(
            id=next(ids),
            parent_id=messages[-1].id,
            role="tool",
            content=values.text_or_json(found.get("result", "")),
            tool_call_id=call.id,
            created_at=common.created_at,
        )
        messages.append(result)
    return messages, messages[-1].id


def _text(value: Any) -> str:
    """Chub wraps each text in an object."""
    text = value.get("message") if is_object(value) else value
    return "" if text is None else values.text(text)


def _whole_number(value: object) -> int | None:
    digits = values.spelling(value)
    return int(digits) if digits.isdecimal() and len(digits) < 10 else None


def _is_set(line: JsonObject, key: str) -> bool:
    return values.spelling(line.get(key)) in ("true", "1")


def _role(line: JsonObject) -> Role:
    if object_at(line, "extra").get("type") == "narrator":
        return "system"
    return "user" if _is_set(line, "is_user") else "assistant"


def _date(line: JsonObject, number: int, warnings: Warnings) -> datetime | None:
    raw = line.get("send_date")
    try:
        return None if values.is_blank(raw) else read_date(raw)
    except ValueError:
        warnings.add(f"Line {number} has the unreadable date {raw!r:.40}; it takes the one before.")
        return None
