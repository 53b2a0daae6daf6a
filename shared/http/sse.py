"""Server-sent events."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from typing import Self

from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from schemas.problems import Unavailable

MEDIA_TYPE = "text/event-stream"
KEEP_ALIVE = b": keep-alive\n\n"
# The second header stops nginx from holding events back.
_HEADERS = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}


def server_event(name: str, data: bytes, id: int | None = None) -> bytes:
    """`data` is one line, as compact JSON is."""
    numbered = b"" if id is None else b"id: %d\n" % id
    return b"%sevent: %s\ndata: %s\n\n" % (numbered, name.encode(), data)


class EventStream(Response):
    """Takes a chunk only when the socket has room for it, so a slow reader piles nothing up."""

    media_type = MEDIA_TYPE

    def __init__(
        self, first: bytes, rest: AsyncGenerator[bytes], until: asyncio.Event | None
    ) -> None:
        self.status_code = 200
        self.background = None
        self.init_headers(_HEADERS)
        self._first, self._rest, self._until = first, rest, until

    @classmethod
    async def open(cls, chunks: AsyncGenerator[bytes], until: asyncio.Event | None = None) -> Self:
        """Waits for the first chunk, so that a refusal before it is an ordinary error."""
        return cls(await anext(chunks), chunks, until)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with aclosing(self._rest):
            await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
            if scope["method"] != "HEAD":
                await self._stream(receive, send)
        await send({"type": "http.response.body"})

    async def _stream(self, receive: Receive, send: Send) -> None:
        sending = asyncio.create_task(self._send_all(send))
        tasks: list[asyncio.Task[object]] = [sending, asyncio.create_task(_hang_up(receive))]
        if self._until:
            tasks.append(asyncio.create_task(self._until.wait()))
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait([sending])
        if not sending.cancelled():
            sending.result()

    async def _send_all(self, send: Send) -> None:
        await send(_body(self._first))
        with suppress(Unavailable):  # The stream ends, and the client resumes it.
            async for chunk in self._rest:
                await send(_body(chunk))


def _body(chunk: bytes) -> dict[str, object]:
    return {"type": "http.response.body", "body": chunk, "more_body": True}


async def _hang_up(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
