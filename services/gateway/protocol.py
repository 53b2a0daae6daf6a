"""uvicorn's HTTP protocol, which by itself waits for ever for headers of any size."""

import asyncio

from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from schemas.problems import Problem
from shared.http.errors import error_response

MAX_HEAD_BYTES = 64 << 10


class BoundedProtocol(HttpToolsProtocol):
    """A head must be complete within the time for which an idle connection is kept."""

    _timer: asyncio.TimerHandle | None = None
    _unclaimed = 0
    """Bytes received since the last complete head or piece of a body."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # pyright: ignore[reportIncompatibleMethodOverride]
        super().connection_made(transport)
        self._start_timer()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_timer()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._unclaimed += len(data)
        super().data_received(data)
        if self._unclaimed > MAX_HEAD_BYTES:
            self.send_400_response("")
        elif self._timer is None and (not self.cycle or self.cycle.response_complete):
            # Part of a head, or the rest of a body that has had its answer.
            self._start_timer()

    def on_headers_complete(self) -> None:
        if self._unclaimed > MAX_HEAD_BYTES:
            size = len(self.url) + sum(len(name) + len(value) for name, value in self.headers)
            if size > MAX_HEAD_BYTES:
                raise ValueError("The head is too large.")
        self._unclaimed = 0
        self._stop_timer()
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._unclaimed = 0
        super().on_body(body)

    def send_400_response(self, msg: str) -> None:
        """Refuses in the error envelope, like every other refusal."""
        if self.transport.is_closing():
            return
        problem = Problem(400, "MALFORMED_REQUEST", "This is not a valid HTTP request.")
        if self._unclaimed > MAX_HEAD_BYTES:
            message = f"The address and headers may have at most {MAX_HEAD_BYTES:,} bytes together."
            problem = Problem(431, "TOO_LARGE", message, {"maxSizeBytes": MAX_HEAD_BYTES})
        response = error_response(problem)
        headers = [*response.raw_headers, (b"connection", b"close")]
        lines = [STATUS_LINE[problem.status], *(b"%s: %s\r\n" % header for header in headers)]
        self.transport.write(b"".join([*lines, b"\r\n", response.body]))
        self.transport.close()

    def _start_timer(self) -> None:
        self._timer = self.loop.call_later(self.timeout_keep_alive, self.transport.close)

    def _stop_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
