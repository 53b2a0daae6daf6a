"""What the requests in flight may hold of a gateway: memory for bodies, and open streams."""

import asyncio
import io
from collections import Counter

from starlette.requests import Request

from schemas.problems import Problem, Unavailable
from shared.http.settings import LimitSettings

# The server buffers this much for any connection, so refusing such a body would save nothing.
SMALL_BODY_BYTES = 64 << 10
SLOWEST_BYTES_PER_SECOND = 8 << 10


class Capacity:
    def __init__(self, settings: LimitSettings) -> None:
        self.settings = settings
        self._total_bytes = 0
        self._bytes: Counter[str] = Counter()
        self._streams: Counter[str] = Counter()

    def take_bytes(self, owner: str, count: int) -> None:
        limit = self.settings.body_memory_mb << 20
        if self._bytes[owner] + count > limit // 2:
            message = f"Your requests in flight may hold at most {limit // 2:,} bytes together."
            raise Problem(429, "TOO_MANY_UPLOADS", message, headers={"Retry-After": "1"})
        if self._total_bytes + count > limit:
            raise Unavailable("The server has no room for a large body now.", "GATEWAY_BUSY")
        self._total_bytes += count
        self._bytes[owner] += count

    def return_bytes(self, owner: str, count: int) -> None:
        self._total_bytes -= count
        _subtract(self._bytes, owner, count)

    def take_stream(self, owner: str) -> None:
        if self._streams[owner] >= (limit := self.settings.streams_per_user):
            message = f"You may have at most {limit:,} event streams open. Close one first."
            raise Problem(429, "TOO_MANY_STREAMS", message, headers={"Retry-After": "5"})
        self._streams[owner] += 1

    def return_stream(self, owner: str) -> None:
        _subtract(self._streams, owner, 1)


class Allowance:
    """One request's part of the capacity. The gateway releases it once the answer is sent."""

    __slots__ = ("_bytes", "_capacity", "_has_stream", "_owner")

    def __init__(self, capacity: Capacity) -> None:
        self._capacity = capacity
        self._owner = ""
        self._bytes = 0
        self._has_stream = False

    def hold_stream(self, owner: str) -> None:
        self._capacity.take_stream(owner)
        self._owner, self._has_stream = owner, True

    async def read_body(self, request: Request, owner: str, max_bytes: int) -> bytes:
        """A body that declares its length is refused before any of it is read."""
        self._owner = owner
        self._make_room(int(request.headers.get("content-length") or 0), max_bytes)
        patience = self._capacity.settings.request_idle_timeout_seconds
        clock = asyncio.get_running_loop().time
        started, body = clock(), io.BytesIO()
        try:
            async with asyncio.timeout(patience) as timeout:
                async for chunk in request.stream():
                    size = body.tell() + len(chunk)
                    self._make_room(size, max_bytes)
                    body.write(chunk)
                    # A trickle earns no more time than silence does.
                    if size > SLOWEST_BYTES_PER_SECOND:
                        earned = min(clock(), started + size / SLOWEST_BYTES_PER_SECOND)
                        timeout.reschedule(earned + patience)
        except TimeoutError:
            message = f"The request body stalled, or came too slowly, after {body.tell():,} bytes."
            raise Problem(408, "BODY_TIMEOUT", message, headers={"Connection": "close"}) from None
        return body.getvalue()

    def release(self) -> None:
        if self._bytes:
            self._capacity.return_bytes(self._owner, self._bytes)
        if self._has_stream:
            self._capacity.return_stream(self._owner)

    def _make_room(self, size: int, max_bytes: int) -> None:
        if size > max_bytes:
            message = f"The request body may have at most {max_bytes:,} bytes."
            raise Problem(413, "TOO_LARGE", message, {"maxSizeBytes": max_bytes})
        if size > SMALL_BODY_BYTES and size > self._bytes:
            self._capacity.take_bytes(self._owner, size - self._bytes)
            self._bytes = size


def _subtract(held: Counter[str], owner: str, count: int) -> None:
    held[owner] -= count
    if not held[owner]:
        del held[owner]
