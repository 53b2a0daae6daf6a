"""A loopback TCP proxy that can drop, stall and lose what passes through it."""

import asyncio
import math
import re
from contextlib import contextmanager, suppress

# About when a server's keep-alive would find out that its client is gone.
_SERVER_NOTICES_SECONDS = 15
# JetStream's receipt for an append, and a worker's for a delivery.
_ACKNOWLEDGEMENT = re.compile(
    rb'MSG _INBOX\S+ \d+ \d+\r\n\{"stream":"[^"]+", ?"seq":\d+\}\r\n'
    rb"|PUB \$JS\.ACK\.\S+ +4\r\n\+ACK\r\n"
)


class _Link:
    def __init__(self, client, server):
        self.client, self.server = client, server
        self.bytes_left = math.inf

    @property
    def is_black_hole(self):
        return self.bytes_left <= 0

    def drop(self):
        self.client.transport.abort()
        self.server.transport.abort()


class Proxy:
    def __init__(self, port, target):
        self.port, self.target = port, target
        self.lost_acknowledgements = 0
        self.swallowed = asyncio.Event()
        self._links = set()
        self._modes = []
        self._changed = asyncio.Event()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", self.port)
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.drop()

    def drop(self):
        for link in list(self._links):
            link.drop()

    def black_hole(self, after_bytes=0):
        """Today's connections go silent for good, and clients are never told. New ones work."""
        for link in self._links:
            link.bytes_left = after_bytes
            asyncio.get_running_loop().call_later(
                _SERVER_NOTICES_SECONDS, link.server.transport.abort
            )

    @contextmanager
    def mode(self, name):
        """`refuse` connections, `stall` all bytes until the end, or `lose-acks`."""
        self._modes.append(name)
        try:
            yield
        finally:
            self._modes.remove(name)
            changed, self._changed = self._changed, asyncio.Event()
            changed.set()

    async def _serve(self, from_client, client):
        try:
            if "refuse" in self._modes:
                raise ConnectionRefusedError
            from_server, server = await asyncio.open_connection("127.0.0.1", self.target)
        except OSError:
            client.transport.abort()
            return
        self._links.add(link := _Link(client, server))
        with suppress(asyncio.CancelledError):
            await asyncio.gather(
                self._carry(link, from_client, server), self._carry(link, from_server, client)
            )
        if not link.is_black_hole:
            self._links.discard(link)

    async def _carry(self, link, source, sink):
        with suppress(OSError, RuntimeError):
            while data := await source.read(1 << 18):
                while "stall" in self._modes:
                    await self._changed.wait()
                if link.is_black_hole:
                    self.swallowed.set()
                    return
                data = data[: min(link.bytes_left, len(data))]
                link.bytes_left -= len(data)
                if "lose-acks" in self._modes:
                    data, lost = _ACKNOWLEDGEMENT.subn(b"", data)
                    self.lost_acknowledgements += lost
                sink.write(data)
                await sink.drain()
        if not link.is_black_hole:
            sink.close()
