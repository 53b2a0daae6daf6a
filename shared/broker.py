"""The connection to NATS. No other module uses the client library."""

import asyncio
import contextlib
import itertools
from collections.abc import AsyncGenerator, Callable, Generator
from typing import Any

import structlog
from nats.aio.msg import Msg
from nats.errors import Error as NatsError

from schemas.problems import Problem, Unavailable
from shared.nats_client import OPTIONS, PersistentClient

Message = Msg
Headers = dict[str, str]

REQUEST_SECONDS = 3.0
_HEADER_ALLOWANCE = 2048
_MAX_UNSENT_BYTES = 64 << 20

logger = structlog.get_logger()


class NoAnswer(Unavailable):
    """A request went out and nothing came back, so it may or may not have taken effect."""


class NobodyListening(Unavailable):
    """The server knows of no subscriber, so the request took no effect."""


def status_of(message: Message) -> str | None:
    return message.headers.get("Status") if message.headers else None


class Broker:
    def __init__(self) -> None:
        self._client = PersistentClient()
        self._inbox = ""
        self._tokens = itertools.count()
        self._awaited: dict[str, tuple[Callable[[Message], None], asyncio.Future[Any]]] = {}
        self.on_reconnect: set[Callable[[], None]] = set()

    async def connect(self, urls: str, *, name: str, patience: float = 5, **options: Any) -> None:
        """Connect within `patience` seconds. From then on, reconnect for ever."""
        last_error: BaseException | None = None

        async def on_error(error: Exception) -> None:
            nonlocal last_error
            if self._inbox and repr(error) != repr(last_error):
                logger.warning("nats_error", error=repr(error))
            last_error = error

        try:
            async with asyncio.timeout(patience):
                await self._client.connect(
                    [url.strip() for url in urls.split(",")],
                    name=name,
                    error_cb=on_error,
                    disconnected_cb=self._disconnected,
                    reconnected_cb=self._reconnected,
                    **OPTIONS | options,
                )
        except (OSError, NatsError, ValueError) as error:
            raise Unavailable(f"Cannot reach NATS: {last_error or error}") from error
        self._inbox = self._client.new_inbox()
        await self._subscribe(f"{self._inbox}.*", self._route_reply)

    async def close(self) -> None:
        with contextlib.suppress(NatsError, OSError):
            async with asyncio.timeout(REQUEST_SECONDS):
                await self._client.close()

    @property
    def is_connected(self) -> bool:
        return self._client.is_connected

    def new_inbox(self) -> str:
        return self._client.new_inbox()

    async def publish(
        self, subject: str, body: bytes = b"", headers: Headers | None = None, reply: str = ""
    ) -> None:
        # Buffered while disconnected, a write could land long after we called it failed.
        if not self._client.is_connected:
            raise Unavailable("NATS is unreachable.")
        if self._client.pending_data_size > _MAX_UNSENT_BYTES:
            raise Unavailable("NATS is not keeping up.")
        # The client counts the body alone, and the server hangs up if headers tip it over.
        if len(body) + _HEADER_ALLOWANCE > self._client.max_payload:
            raise Problem(
                413, "TOO_LARGE", f"A message of {len(body)} bytes is too large for NATS."
            )
        try:
            await self._client.publish(subject, body, reply, headers)
        except NatsError as error:
            raise Unavailable("NATS is unreachable.") from error

    async def request(
        self,
        subject: str,
        body: bytes = b"",
        headers: Headers | None = None,
        timeout: float = REQUEST_SECONDS,
        *,
        repeat: bool = False,
    ) -> Message:
        """`repeat` sends it every few seconds until an answer comes, in case its taker has died."""
        return (await self.gather(subject, body, lambda _: True, headers, timeout, repeat))[0]

    async def gather(
        self,
        subject: str,
        body: bytes,
        is_last: Callable[[Message], bool],
        headers: Headers | None = None,
        timeout: float = REQUEST_SECONDS,
        repeat: bool = False,
    ) -> list[Message]:
        """Send one request and collect its replies, up to the one that `is_last` accepts."""
        replies: list[Message] = []
        done: asyncio.Future[None] = asyncio.get_running_loop().create_future()

        def collect(message: Message) -> None:
            replies.append(message)
            if not done.done() and (status_of(message) == "503" or is_last(message)):
                done.set_result(None)

        with self._expecting(collect, done, timeout) as inbox:
            await self.publish(subject, body, headers, inbox)
            while repeat and not (await asyncio.wait([done], timeout=REQUEST_SECONDS))[0]:
                await self.publish(subject, body, headers, inbox)
            await done
        if status_of(replies[-1]) == "503":
            raise NobodyListening("NATS has no one to answer the request.")
        return replies

    @contextlib.asynccontextmanager
    async def listen(
        self, subject: str, receive: Callable[[Message], None], queue: str = ""
    ) -> AsyncGenerator[None]:
        """Call `receive` for each message, in order. Messages are lost while disconnected."""
        subscription = await self._subscribe(subject, receive, queue)
        try:
            yield
        finally:
            with contextlib.suppress(NatsError):
                await subscription.unsubscribe()

    async def _subscribe(
        self, subject: str, receive: Callable[[Message], None], queue: str = ""
    ) -> Any:
        async def deliver(message: Message) -> None:
            receive(message)

        return await self._client.subscribe(subject, queue, deliver)  # pyright: ignore[reportUnknownMemberType]

    @contextlib.contextmanager
    def _expecting(
        self, collect: Callable[[Message], None], done: asyncio.Future[Any], timeout: float
    ) -> Generator[str]:
        inbox = f"{self._inbox}.{next(self._tokens)}"
        self._awaited[inbox] = (collect, done)
        timer = done.get_loop().call_later(timeout, _give_up, done)
        try:
            yield inbox
        finally:
            timer.cancel()
            del self._awaited[inbox]

    def _route_reply(self, message: Message) -> None:
        if awaited := self._awaited.get(message.subject):
            awaited[0](message)

    async def _disconnected(self) -> None:
        for _, done in self._awaited.values():
            _give_up(done)

    async def _reconnected(self) -> None:
        logger.info("nats_reconnected")
        for callback in list(self.on_reconnect):
            callback()


def _give_up(done: asyncio.Future[Any]) -> None:
    if not done.done():
        done.set_exception(NoAnswer("NATS did not answer in time."))
