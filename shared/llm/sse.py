"""Server-sent events, read from bytes that may be split anywhere."""

import codecs

import msgspec


class EventParser:
    """Gives each event's data. An error event comes out as `{"error": ...}`."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._after_cr = False
        self._mark = codecs.BOM_UTF8

    @property
    def pending(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes) -> list[bytes]:
        if self._after_cr or b"\r" in data:
            data = self._with_newlines(data)
        searched = max(0, len(self._buffer) - 1)
        self._buffer += data
        end = self._buffer.rfind(b"\n\n", searched)
        if end < 0:
            return []
        blocks = bytes(self._buffer[:end]).removeprefix(self._mark).split(b"\n\n")
        self._mark = b""  # Only the stream's start can have one.
        del self._buffer[: end + 2]
        return [
            block[6:] if block.startswith(b"data: ") and b"\n" not in block else _data(block)
            for block in blocks
        ]

    def flush(self) -> list[bytes]:
        """Some servers leave out the blank line after their last event."""
        return [_data(bytes(self._buffer).removeprefix(self._mark))]

    def _with_newlines(self, data: bytes) -> bytes:
        if self._after_cr:
            data = data.removeprefix(b"\n")
        self._after_cr = data.endswith(b"\r")
        return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _data(block: bytes) -> bytes:
    lines: list[bytes] = []
    is_error = False
    for line in block.split(b"\n"):
        field, _, value = line.partition(b":")
        value = value.removeprefix(b" ")
        # Older llama.cpp servers send a field named error.
        if field in (b"data", b"error"):
            lines.append(value)
        is_error |= field == b"error" or (field, value) == (b"event", b"error")
    data = b"\n".join(lines)
    if is_error:
        return msgspec.json.encode({"error": data.decode(errors="replace") or "unknown"})
    return data
