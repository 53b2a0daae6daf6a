"""HTTP to model servers, with every fault turned into a `ModelError`."""

import asyncio
import contextlib
import os
from functools import lru_cache
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass

import aiohttp

from schemas.llm import Endpoint, ModelError
from schemas.problems import Problem
from shared.addresses import guarded_session, is_plainly_private
from shared.cause import current_cause
from shared.llm.failures import MAX_REPLY_BYTES, Refusal, cut_short, too_large
from shared.llm.scrubbing import scrub
from shared.llm.settings import ModelSettings
from shared.llm.urls import route_url

_MAX_ERROR_BYTES = 64 * 1024
_LINGER_SECONDS = 0.05


class Transport:
    def __init__(self, settings: ModelSettings) -> None:
        self._timeout = aiohttp.ClientTimeout(
            total=settings.ai_reply_timeout_seconds,
            connect=settings.ai_connect_timeout_seconds,
            sock_read=settings.ai_idle_timeout_seconds,
        )
        # Two pools, so that a guarded request never reuses an unguarded connection.
        self._sessions: dict[bool, aiohttp.ClientSession] = {}

    async def open(
        self, endpoint: Endpoint, route: str, body: bytes | None
    ) -> aiohttp.ClientResponse:
        """A successful response, which the caller must release."""
        headers = {"Content-Type": "application/json", "User-Agent": "hearthlog"}
        if endpoint.api_key:
            headers["Authorization"] = f"Bearer {endpoint.api_key}"
        cause = current_cause.get()
        if cause.request_id:
            headers["X-Request-Id"] = cause.request_id
        if cause.traceparent:
            headers["traceparent"] = cause.traceparent
        try:
            response = await self._session(endpoint.allow_private).request(
                "GET" if body is None else "POST",
                route_url(endpoint.base_url, route),
                data=body,
                headers=headers,
                timeout=self._timeout,
                allow_redirects=False,
                proxy=_proxy(endpoint.base_url) if endpoint.allow_private else None,
            )
        except (aiohttp.ClientError, OSError, ValueError, Problem) as error:
            raise self._explain(error, endpoint) from None
        if response.status < 300:
            return response
        async with response:
            raise await self._refusal(response, endpoint.api_key)

    async def read(self, response: aiohttp.ClientResponse) -> bytes:
        """All that has arrived, or no bytes at the end."""
        try:
            return await response.content.readany()
        except TimeoutError as error:
            raise self._timed_out(error) from None
        except (aiohttp.ClientError, aiohttp.http.HttpProcessingError, OSError):
            raise cut_short() from None

    async def read_all(self, response: aiohttp.ClientResponse) -> bytes:
        body = bytearray()
        while data := await self.read(response):
            body += data
            if len(body) > MAX_REPLY_BYTES:
                raise too_large()
        return bytes(body)

    async def linger(self, response: aiohttp.ClientResponse) -> None:
        """Give the response a moment to end, so that its connection can be used again."""
        if not response.content.is_eof():
            with contextlib.suppress(TimeoutError, ModelError):
                async with asyncio.timeout(_LINGER_SECONDS):
                    await self.read(response)

    async def close(self) -> None:
        while self._sessions:
            await self._sessions.popitem()[1].close()

    def _session(self, allow_private: bool) -> aiohttp.ClientSession:
        if allow_private not in self._sessions:
            self._sessions[allow_private] = guarded_session(allow_private=allow_private)
        return self._sessions[allow_private]

    async def _refusal(self, response: aiohttp.ClientResponse, key: str) -> ModelError:
        if response.status < 400:
            target = scrub(response.headers.get("Location", "nowhere"), key)[:200]
            return ModelError(f"The model server redirects to {target}. Correct the base URL.")
        body = b""
        with contextlib.suppress(ModelError):
            while len(body) < _MAX_ERROR_BYTES and (data := await self.read(response)):
                body += data
        text = body[:_MAX_ERROR_BYTES].decode(errors="replace")
        return Refusal(response.status, text, key, response.headers)

    def _explain(self, error: Exception, endpoint: Endpoint) -> ModelError:
        match error:
            case Problem():
                return ModelError(error.message)
            case TimeoutError():
                return self._timed_out(error)
            case aiohttp.ClientSSLError():
                cause, transient = f"TLS failed ({error.__cause__})", False
            case aiohttp.ClientConnectorDNSError():
                cause, transient = "its name was not found", True
            case aiohttp.ClientConnectorError(errno=int(number)):
                cause, transient = os.strerror(number).lower(), True
            case ValueError():
                cause, transient = "the base URL or the API key is malformed", False
            case aiohttp.ClientResponseError():
                cause, transient = "it does not answer in HTTP", False
            case _:
                cause, transient = "the connection was lost", True
        host = urlsplit(endpoint.base_url).netloc
        return ModelError(f"Cannot reach the model server at {host}: {cause}.", transient=transient)

    def _timed_out(self, error: TimeoutError) -> ModelError:
        match error:
            case aiohttp.ConnectionTimeoutError():
                message = f"The model server took no connection in {self._timeout.connect:g} s."
            case aiohttp.SocketTimeoutError():
                message = f"The model server was silent for {self._timeout.sock_read:g} s."
            case _:
                return ModelError(f"The model's reply took over {self._timeout.total:g} s.")
        return ModelError(message, transient=True)


@lru_cache(maxsize=1024)
def _proxy(url: str) -> str | None:
    """HTTPS_PROXY and NO_PROXY. aiohttp's own support costs a thread hop on every request."""
    parts = urlsplit(url)
    if is_plainly_private(parts.hostname or "") or proxy_bypass(parts.netloc):
        return None
    return getproxies().get(parts.scheme)
