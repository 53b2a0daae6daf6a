"""A model request by reference: runs of stored messages, and hashed texts for all the rest.

A record is made from the bytes that were sent, and restoring it builds no prompt. So neither an
edited character nor a new builder changes what a past request shows.
"""

import hashlib
import re
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from zlib import crc32

import msgspec

from schemas.base import Event, JsonObject
from schemas.chat import events
from schemas.chat.messages import StoredMessage
from schemas.prompts import Part, PastRequest, RequestRecord, Span

_BREAK = re.compile(rb"\\n|\},")
_SHORTEST_PIECE = 256
_encode = msgspec.json.Encoder(order="deterministic").encode


class _Body(msgspec.Struct):
    messages: list[msgspec.Raw]


_decode_body = msgspec.json.Decoder(_Body).decode


def spelled(message: StoredMessage) -> bytes:
    """What a span means. This is part of the log's format, and so must never change.

    The model client is free to write messages otherwise: those are recorded as texts.
    """
    wire: JsonObject = {"role": message.role, "content": message.content, **(message.opaque or {})}
    if message.role == "tool":
        wire["tool_call_id"] = message.tool_call_id
    if message.tool_calls:
        wire["content"] = message.content or None
        wire["tool_calls"] = [
            {
                **(call.opaque or {}),
                "id": call.id,
                "type": "function",
                "function": {"name": call.name, "arguments": call.arguments},
            }
            for call in message.tool_calls
        ]
    return _encode(wire)


def describe(body: bytes, quoted: Sequence[StoredMessage], parts: Sequence[Part]) -> RequestRecord:
    """With every text that it names. The caller drops those that the chat already holds."""
    texts: dict[str, str] = {}

    def named(text: bytes) -> str:
        name = hashlib.sha256(text).hexdigest()[:20]
        texts[name] = text.decode()
        return name

    pieces: list[str | Span] = []
    position = 0
    for start, end, span in _spans(body, quoted):
        pieces += [*map(named, _cut(body[position:start])), span]
        position = end
    pieces += map(named, _cut(body[position:]))
    listed: list[str | Part] = []
    for source, group in groupby(parts, key=lambda part: part.source):
        run = list(group)
        listed += run if source in ("history", "message") else [named(_encode(run))]
    sha256 = hashlib.sha256(body).hexdigest()
    return RequestRecord(sha256=sha256, body=tuple(pieces), parts=tuple(listed), texts=texts)


def _spans(body: bytes, quoted: Sequence[StoredMessage]) -> Iterator[tuple[int, int, Span]]:
    """Each with where it starts and ends in the body."""
    waiting: defaultdict[bytes, deque[StoredMessage]] = defaultdict(deque)
    for message in quoted:
        waiting[spelled(message)].append(message)
    start = end = count = 0
    last = ""
    for sent in map(bytes, _decode_body(body).messages):
        if not waiting.get(sent):
            continue
        message, at = waiting[sent].popleft(), body.index(sent, end)
        if not (count and message.parent_id == last and at == end + 1 and body[end] == ord(",")):
            if count:
                yield start, end, Span(last=last, count=count)
            start, count = at, 0
        last, end, count = message.id, at + len(sent), count + 1
    if count:
        yield start, end, Span(last=last, count=count)


def _cut(text: bytes) -> Iterator[bytes]:
    """Cut where the content says, so that a changed line leaves the other pieces as they were."""
    start = line = 0
    for found in _BREAK.finditer(text):
        end = found.end()
        is_long = end - line >= _SHORTEST_PIECE
        if is_long or (end - start >= _SHORTEST_PIECE and crc32(text[line:end]) % 4 == 0):
            yield text[start:end]
            start = end
        line = end
    if start < len(text):
        yield text[start:]


def restore(
    record: RequestRecord, texts: Mapping[str, str], messages: Mapping[str, StoredMessage]
) -> PastRequest:
    body = b"".join(
        texts[piece].encode() if isinstance(piece, str) else _written_out(piece, messages)
        for piece in record.body
    )
    parts: list[Part] = []
    for each in record.parts:
        is_named = isinstance(each, str)
        parts += msgspec.json.decode(texts[each], type=list[Part]) if is_named else [each]
    return PastRequest(
        body=msgspec.Raw(body),
        parts=tuple(parts),
        sha256=record.sha256,
        verified=hashlib.sha256(body).hexdigest() == record.sha256,
    )


def _written_out(span: Span, messages: Mapping[str, StoredMessage]) -> bytes:
    newest_first = [messages[span.last]]
    while len(newest_first) < span.count:
        newest_first.append(messages[newest_first[-1].parent_id or ""])
    return b",".join(map(spelled, reversed(newest_first)))


def replay_requests(history: Iterable[Event]) -> dict[str, list[PastRequest]]:
    """Every model request of a chat by its run's id, from nothing but the chat's events."""
    texts: dict[str, str] = {}
    messages: dict[str, StoredMessage] = {}
    requests: defaultdict[str, list[PastRequest]] = defaultdict(list)
    for event in history:
        messages |= {message.id: message for message in _messages_of(event)}
        if isinstance(event, events.ToolCalled | events.TurnEnded | events.LateRequestsRecorded):
            run_id = (
                event.run_id if isinstance(event, events.LateRequestsRecorded) else event.run.id
            )
            for record in event.requests:
                texts |= record.texts
                requests[run_id].append(restore(record, texts, messages))
    return dict(requests)


def _messages_of(event: Event) -> Sequence[StoredMessage]:
    match event:
        case events.ChatCreated():
            return event.greetings
        case events.MessagesImported() | events.TurnEnded():
            return event.messages
        case events.ToolCalled():
            return [event.reply]
        case events.MessageAdded() | events.ToolReturned() | events.TurnStarted():
            return [event.message] if event.message else []
        case _:
            return []
