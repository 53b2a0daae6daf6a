"""nats-py's client, mended where a broken link would leave it hanging or closed for good."""

# pyright: reportPrivateUsage=false

import asyncio
from typing import Any

from nats.aio.client import Client
from nats.errors import Error, StaleConnectionError
from nats.protocol.parser import PERMISSIONS_ERR

from shared.beats import about

OPTIONS: dict[str, Any] = {
    "max_reconnect_attempts": -1,
    "reconnect_time_wait": 1,
    # Two unanswered pings give the link up.
    "ping_interval": 2,
    # Past either limit a call would wait for the socket with no time-out, swallow its
    # cancellation, and hold up the pings too. The broker bounds what is unsent instead.
    "pending_size": 0,
    "flusher_queue_size": 0,
    "skip_subject_validation": True,
}


class PersistentClient(Client):
    @staticmethod
    def _parse_header_lines(raw: bytes) -> dict[str, str]:
        """The library's loop over each character is a third of the cost of reading an event."""
        lines = (line.partition(":") for line in raw.decode(errors="replace").split("\r\n"))
        return {name: value.strip() for name, colon, value in lines if colon}

    async def _ping_interval(self) -> None:
        """As the library's, but on the beat."""
        while True:
            await asyncio.sleep(about(self.options["ping_interval"]))
            if self.is_connected:
                self._pings_outstanding += 1
                if self._pings_outstanding > self.options["max_outstanding_pings"]:
                    await self._process_op_err(StaleConnectionError())
                    return
                await self._send_ping()  # pyright: ignore[reportUnknownMemberType]

    async def _process_err(self, err_msg: str) -> None:
        """The library never reconnects after an error such as "maximum connections exceeded"."""
        if PERMISSIONS_ERR in err_msg:
            await super()._process_err(err_msg)
            return
        await self._error_cb(error := Error(f"nats: {err_msg}"))
        await self._process_op_err(error)

    async def _process_op_err(self, e: Exception) -> None:
        """The library waits for a dead socket to take its last bytes before it reconnects, and
        then sends what was left over, long after its callers were told that it had failed.
        """
        if self.is_connected:
            self._pending.clear()
            self._pending_data_size = 0
            if writer := getattr(self._transport, "_io_writer", None):
                writer.transport.abort()
        await super()._process_op_err(e)
