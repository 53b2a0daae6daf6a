"""The two ways to reach a server, each with a bound on what it may send."""

import asyncio
import os
import sys
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path

import httpx2
from mcp import StdioServerParameters, stdio_client
from mcp.client import Transport
from mcp.client._transport import TransportStreams
from mcp.client.streamable_http import streamable_http_client

from schemas.tools import ServerConfig, ServerSecrets
from services.tools.client import keeper
from shared.addresses import public_addresses

MAX_MESSAGE_BYTES = 16_000_000


class Diagnostics(asyncio.Protocol):
    """What a server gave away outside MCP: the end of its standard error, or an HTTP status."""

    def __init__(self, on_exit: Callable[[], None]) -> None:
        self.output = b""
        self._on_exit = on_exit

    def data_received(self, data: bytes) -> None:
        self.output = (self.output + data)[-64_000:]

    def eof_received(self) -> None:
        self._on_exit()


def transport(config: ServerConfig, secrets: ServerSecrets, diagnostics: Diagnostics) -> Transport:
    if config.url:
        address = config.url.partition("?")[0]
        url = f"{address}?{secrets.query}" if secrets.query else address
        return _http(url, secrets.headers, _BoundedHttp(config.allow_private, diagnostics))
    return _stdio([config.command or "", *config.args], secrets.env, diagnostics)


@asynccontextmanager
async def _stdio(
    command: list[str], env: dict[str, str], diagnostics: Diagnostics
) -> AsyncGenerator[TransportStreams]:
    # Servers installed beside Hearthlog are found even if its environment is not activated.
    path = os.pathsep.join([*os.get_exec_path(), str(Path(sys.executable).parent)])
    parameters = StdioServerParameters(
        command=sys.executable,
        args=["-I", "-S", keeper.__file__, str(MAX_MESSAGE_BYTES), *command],
        env={"PATH": path} | env,
        cwd=_working_folder(),
    )
    read_end, write_end = os.pipe()
    with os.fdopen(write_end, "w") as errors:
        pipe, _ = await asyncio.get_running_loop().connect_read_pipe(
            lambda: diagnostics, os.fdopen(read_end, "rb")
        )
        try:
            async with stdio_client(parameters, errors) as streams:
                errors.close()
                yield streams
        finally:
            pipe.close()


def _working_folder() -> str:
    """Not ours, because many servers load the `.env` that they find there."""
    home = os.path.expanduser("~")
    usable = os.access(home, os.X_OK) and not os.path.samefile(home, ".")
    return home if usable else "/"


@asynccontextmanager
async def _http(
    url: str, headers: dict[str, str], network: httpx2.AsyncBaseTransport
) -> AsyncGenerator[TransportStreams]:
    async with (
        httpx2.AsyncClient(
            transport=network, headers=headers, timeout=httpx2.Timeout(10, read=None)
        ) as http,
        streamable_http_client(
            url,
            http_client=http,
            max_sse_event_size=MAX_MESSAGE_BYTES,
            keep_open_on_network_error=True,
        ) as streams,
    ):
        yield streams


class _BoundedHttp(httpx2.AsyncHTTPTransport):
    def __init__(self, allow_private: bool, diagnostics: Diagnostics) -> None:
        super().__init__()
        self._allow_private = allow_private
        self._diagnostics = diagnostics

    async def handle_async_request(self, request: httpx2.Request) -> httpx2.Response:
        # Compression would hide a response's size from the limit.
        request.headers["Accept-Encoding"] = "identity"
        send = super().handle_async_request if self._allow_private else self._send_if_public
        response = await send(request)
        response.headers.pop("Content-Encoding", None)
        if request.method == "POST":
            status = f"HTTP {response.status_code} {response.reason_phrase}."
            self._diagnostics.output = status.encode() if response.is_error else b""
        # A GET is the stream of notifications, which has no end. The SDK bounds each of them.
        if request.method != "GET":
            response.stream = _BoundedBody(response)
        return response

    async def _send_if_public(self, request: httpx2.Request) -> httpx2.Response:
        host = request.url.raw_host.decode()
        try:
            addresses = await public_addresses(host, request.url.port or 0)
        except OSError as error:
            raise httpx2.ConnectError(f"Cannot find {host}: {error.strerror}") from None
        failure = httpx2.ConnectError(f"{host} has no address")
        for address in addresses:
            pinned = httpx2.Request(
                request.method,
                request.url.copy_with(host=address),
                headers=request.headers,
                stream=request.stream,
                extensions={**request.extensions, "sni_hostname": host},
            )
            try:
                return await super().handle_async_request(pinned)
            except httpx2.ConnectError as error:
                failure = error
        raise failure


class _BoundedBody(httpx2.AsyncByteStream):
    def __init__(self, response: httpx2.Response) -> None:
        assert isinstance(response.stream, httpx2.AsyncByteStream)
        self._body = response.stream

    async def __aiter__(self) -> AsyncIterator[bytes]:
        """In whole lines, so that no escape is parted."""
        size, held = 0, bytearray()
        async for chunk in self._body:
            size += len(chunk)
            if size > MAX_MESSAGE_BYTES:
                raise httpx2.ReadError(f"A message was larger than {MAX_MESSAGE_BYTES:,} bytes")
            held += chunk
            if end := max(chunk.rfind(b"\n"), chunk.rfind(b"\r")) + 1:
                end += len(held) - len(chunk)
                yield keeper.mend_escapes(bytes(held[:end]))
                del held[:end]
        yield keeper.mend_escapes(bytes(held))

    async def aclose(self) -> None:
        await self._body.aclose()
