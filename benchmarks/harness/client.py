"""An HTTP client that takes little of the CPU which it shares with the servers."""

import asyncio
from urllib.parse import urlencode

import httptools
import msgspec


class Refused(Exception):
    def __init__(self, status, body):
        super().__init__(f"{status}: {body[:300].decode(errors='replace')}")
        self.status = status


class Client:
    """One kept-alive connection to a port on loopback. It takes one request at a time."""

    def __init__(self, port, token="", prefix="/api/v1"):
        self.port, self.token, self._prefix = port, token, prefix
        self._headers = f"Host: 127.0.0.1:{port}\r\nAuthorization: Bearer {token}\r\n"
        self._connection = None

    async def get(self, path, **query):
        return msgspec.json.decode(await self.send("GET", f"{path}?{urlencode(query)}"))

    async def post(self, path, **body):
        return msgspec.json.decode(await self.send("POST", path, body))

    async def send(self, method, path, body=b"", on_chunk=None):
        """The response's bytes. With `on_chunk`, it asks for an event stream and passes it on."""
        if self._connection is None or self._connection.transport.is_closing():
            loop = asyncio.get_running_loop()
            _, self._connection = await loop.create_connection(_Connection, "127.0.0.1", self.port)
        data = body if isinstance(body, bytes) else msgspec.json.encode(body)
        accept = "text/event-stream" if on_chunk else "application/json"
        head = (
            f"{method} {self._prefix}{path} HTTP/1.1\r\n{self._headers}Accept: {accept}\r\n"
            f"Content-Type: application/json\r\nContent-Length: {len(data)}\r\n\r\n"
        )
        return await self._connection.exchange(head.encode() + data, on_chunk)


class _Connection(asyncio.Protocol):
    def connection_made(self, transport):
        self.transport = transport
        self._parser = httptools.HttpResponseParser(self)

    def exchange(self, request, on_chunk):
        self._answer = asyncio.get_running_loop().create_future()
        self._chunks, self._on_chunk = [], on_chunk
        self.transport.write(request)
        return self._answer

    def data_received(self, data):
        self._parser.feed_data(data)

    def on_body(self, chunk):
        if self._on_chunk and self._parser.get_status_code() == 200:
            self._on_chunk(chunk)
        else:
            self._chunks.append(chunk)

    def on_message_complete(self):
        status, body = self._parser.get_status_code(), b"".join(self._chunks)
        if status < 400:
            self._answer.set_result(body)
        else:
            self._answer.set_exception(Refused(status, body))

    def connection_lost(self, _error):
        if not self._answer.done():
            self._answer.set_exception(ConnectionError("The server hung up."))
