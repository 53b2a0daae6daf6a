"""One attempt's reply, built from the bytes of a response, streamed or not."""

import codecs

import msgspec

from schemas.base import JsonObject
from schemas.llm import ModelError, ModelReply, ModelRequest, Sent, Usage
from shared.llm.calls import CallAssembler
from shared.llm.failures import MAX_REPLY_BYTES, Refusal, cut_short, not_understood, too_large
from shared.llm.scrubbing import StreamScrubber, scrub, scrub_json
from shared.llm.sse import EventParser
from shared.llm.thinking import ThinkingSplitter
from shared.llm.wire import Chunk, Delta, Part, TokenCounts, decode

_CHUNK = msgspec.json.Decoder(Chunk)
_ABORTED = frozenset({"error", "abort", "insufficient_system_resource", "network_error"})


class ReplyReader:
    """`feed` and `flush` give the text and the reasoning that are new."""

    def __init__(self, request: ModelRequest, key: str) -> None:
        self._request, self._key = request, key
        self._events = EventParser()
        self._document: bytearray | None = None
        self._is_stream = False
        self._saw_chunk = False
        self._size = 0
        self._new_text: list[str] = []
        self._new_reasoning: list[str] = []
        self._thinking = ThinkingSplitter()
        self._text, self._reasoning = _Prose(key), _Prose(key)
        self._calls = CallAssembler({tool.name for tool in request.tools})
        self._details: list[JsonObject] = []
        self._extra_content: JsonObject | None = None
        self._has_reasoning_content = False
        self._finish_reason: str | None = None
        self._usage: TokenCounts | None = None
        self.saw_done = False

    @property
    def is_whole(self) -> bool:
        return self.saw_done or self._finish_reason is not None

    def feed(self, data: bytes) -> tuple[str, str]:
        if not self._is_stream and self._document is None:
            self._sniff(data)
        if self._document is None:
            self._read_events(self._events.feed(data))
        else:
            self._document += data
        if max(self._size, self._events.pending, len(self._document or b"")) > MAX_REPLY_BYTES:
            raise too_large()
        return self._release()

    def flush(self) -> tuple[str, str]:
        if self._document is not None:
            self._read_document(bytes(self._document))
        elif not self.is_whole:
            self._read_events(self._events.flush())
        if not self.is_whole:
            raise cut_short()
        text, reasoning = self._release()
        last_text, last_thought = self._thinking.flush()
        return text + self._text.end(last_text), reasoning + self._reasoning.end(last_thought)

    def reply(self, sent: Sent) -> ModelReply:
        content, reasoning = str(self._text), str(self._reasoning)
        calls = self._calls.finish(self._key, self._extra_content)
        finish_reason = self._finish_reason and scrub(self._finish_reason, self._key)[:64]
        if not calls and not content.strip():
            raise _empty(finish_reason)
        roles = [message.role for message in self._request.messages if message.role != "system"]
        in_tool_round = bool(calls) or roles[-1:] == ["tool"]
        return ModelReply(
            content=content,
            sent=sent,
            reasoning=reasoning if reasoning.strip() else None,
            tool_calls=calls,
            opaque=self._opaque(reasoning) if in_tool_round else None,
            finish_reason=finish_reason,
            usage=_usage(self._usage) if self._usage else None,
        )

    def _sniff(self, data: bytes) -> None:
        """Servers mislabel their answers, so the first byte decides."""
        first = data.lstrip(codecs.BOM_UTF8 + b" \t\r\n")[:1]
        if first == b"<":
            raise not_understood("a chat completion")
        if first in (b"{", b"["):
            self._document = bytearray()
        else:
            self._is_stream = bool(first)

    def _read_events(self, events: list[bytes]) -> None:
        for data in events:
            data = data.strip()
            if data == b"[DONE]":
                self.saw_done = True
                return
            if not data.startswith((b"{", b"[")):
                continue  # A comment or a keep-alive.
            if chunk := decode(data, _CHUNK):
                self._read_chunk(chunk, data)
            else:
                raise self._unreadable(data)

    def _read_document(self, data: bytes) -> None:
        chunk = decode(data, _CHUNK)
        if chunk is None:
            raise self._unreadable(data)
        if chunk.choices is None:
            raise self._refusal(data)
        self._read_chunk(chunk, data)
        self.saw_done = True

    def _read_chunk(self, chunk: Chunk, data: bytes) -> None:
        if chunk.error or chunk.object == "error":
            raise self._refusal(data)
        self._usage = chunk.usage or self._usage
        if not chunk.choices:
            return
        choice = chunk.choices[0]
        if choice.error:
            raise self._refusal(msgspec.json.encode(scrub_json(choice.error, self._key)))
        # Beside or after deltas, a message only repeats them.
        if delta := choice.delta or (None if self._saw_chunk else choice.message):
            self._saw_chunk = True
            self._read_delta(delta)
        if choice.finish_reason:
            if choice.finish_reason in _ABORTED:
                raise cut_short()
            self._finish_reason = choice.finish_reason

    def _read_delta(self, delta: Delta) -> None:
        if isinstance(content := delta.content or delta.refusal, str):
            self._new_text.append(content)
        elif content:
            self._new_text.append(_text_of(content))
            self._new_reasoning += (_text_of(part.thinking) for part in content)
        if thought := delta.reasoning_content or delta.reasoning:
            self._new_reasoning.append(thought)
            self._has_reasoning_content |= bool(delta.reasoning_content)
        if delta.tool_calls:
            self._size += sum(map(self._calls.add, delta.tool_calls))
        if delta.reasoning_details:
            self._size += sum(_add_detail(self._details, each) for each in delta.reasoning_details)
        if delta.extra_content:
            self._extra_content = delta.extra_content

    def _release(self) -> tuple[str, str]:
        text, reasoning = "".join(self._new_text), "".join(self._new_reasoning)
        self._new_text.clear()
        self._new_reasoning.clear()
        self._size += len(text) + len(reasoning)
        text, thought = self._thinking.feed(text)
        return self._text.add(text), self._reasoning.add(reasoning + thought)

    def _opaque(self, reasoning: str) -> JsonObject | None:
        """Providers want reasoning back only within a turn that uses tools."""
        if self._details:
            return {"reasoning_details": scrub_json(self._details, self._key)}
        return {"reasoning_content": reasoning} if self._has_reasoning_content else None

    def _refusal(self, data: bytes) -> Refusal:
        return Refusal(200, data.decode(errors="replace"), self._key, {})

    def _unreadable(self, data: bytes) -> ModelError:
        if data.lstrip().startswith(b"[") and b'"error"' in data:
            return self._refusal(data)
        return ModelError("The model's reply was cut short or garbled.", transient=True)


class _Prose:
    def __init__(self, key: str) -> None:
        self._scrubber = StreamScrubber(key)
        self._pieces: list[str] = []

    def add(self, piece: str) -> str:
        if piece := self._scrubber.feed(piece):
            self._pieces.append(piece)
        return piece

    def end(self, piece: str) -> str:
        piece = self._scrubber.feed(piece) + self._scrubber.flush()
        self._pieces.append(piece)
        return piece

    def __str__(self) -> str:
        return "".join(self._pieces)


def _text_of(content: str | list[Part] | None) -> str:
    if isinstance(content, list):
        return "".join(part.text or "" for part in content)
    return content or ""


def _add_detail(details: list[JsonObject], piece: JsonObject) -> int:
    """OpenRouter streams a reasoning block in pieces but checks its signature on the whole."""
    last = details[-1] if details else {}
    field = {"reasoning.text": "text", "reasoning.summary": "summary"}.get(str(piece.get("type")))
    is_same_block = all(last.get(name) == piece.get(name) for name in ("type", "index"))
    if not field or not is_same_block or last.get("signature"):
        details.append(piece)
        return len(str(piece))
    more = str(piece.get(field) or "")
    whole = str(last.get(field) or "") + more
    last |= {name: value for name, value in piece.items() if value} | {field: whole}
    return len(more)


def _usage(counts: TokenCounts) -> Usage:
    prompt, completion = counts.prompt_tokens or 0, counts.completion_tokens or 0
    total = counts.total_tokens or prompt + completion
    # Stored counts are 32-bit, whatever a server claims.
    prompt, completion, total = (min(max(n, 0), 10**8) for n in (prompt, completion, total))
    return Usage(prompt=prompt, completion=completion, total=total)


def _empty(finish_reason: str | None) -> ModelError:
    if finish_reason == "length":
        return ModelError("The model used up its output tokens before it answered. Allow it more.")
    detail = f" ({finish_reason})" if finish_reason not in (None, "stop") else ""
    return ModelError(f"The model's reply was empty{detail}.")
