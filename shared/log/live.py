"""The live channel: copies of committed events, and signals that never touch a disk.

Core NATS may drop a message. A `Feed` notices that and fills the gap from the log.
"""

import asyncio
import contextlib
from collections import deque
from collections.abc import AsyncGenerator, Callable
from enum import Enum, auto
from typing import NamedTuple

from schemas.base import Event
from shared.broker import Message
from shared.log.events import Address, Recorded
from shared.log.store import EventLog
from shared.stream import Stored

BUFFER_BYTES = 1 << 20
_MESSAGE_OVERHEAD = 512


class Signal(NamedTuple):
    """Something about an aggregate that is no event, such as a few more words of a reply."""

    name: str
    data: bytes


class Notice(Enum):
    QUIET = auto()
    """Nothing has happened for a while."""
    MISSED = auto()
    """Signals may have been lost, to a reconnection or a slow reader. Events never are."""


class Inbox:
    """Messages waiting for one reader. Past its limit it drops them all, and says so."""

    def __init__(self, limit: int = BUFFER_BYTES) -> None:
        self.messages: deque[Message] = deque()
        self.missed = False
        self._limit = limit
        self._size = 0
        self._waiter: asyncio.Future[None] | None = None

    def put(self, message: Message) -> None:
        if self._size > self._limit:
            self.miss()
        self._size += len(message.data) + _MESSAGE_OVERHEAD
        self.messages.append(message)
        self._wake()

    def take(self) -> Message:
        message = self.messages.popleft()
        self._size -= len(message.data) + _MESSAGE_OVERHEAD
        return message

    def miss(self) -> None:
        self.messages.clear()
        self._size = 0
        self.interrupt()

    def interrupt(self) -> None:
        """Say that messages may have been missed, and keep those that came."""
        self.missed = True
        self._wake()

    async def wait(self, timeout: float) -> None:
        """Until there is a message or a miss, or the time is up."""
        if self.messages or self.missed:
            return
        loop = asyncio.get_running_loop()
        self._waiter = loop.create_future()
        timer = loop.call_later(timeout, self._wake)
        try:
            await self._waiter
        finally:
            timer.cancel()

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)


class Feed:
    """One aggregate's events, each once and in order, with its signals between them."""

    def __init__(
        self,
        log: EventLog,
        address: Address,
        inbox: Inbox,
        observe: Callable[[Recorded[Event]], None],
    ) -> None:
        self._log = log
        self._address = address
        self._inbox = inbox
        self._observe = observe
        self._position = 0

    async def items(
        self, after: int, *, replay: bool = True, quiet: float = 15
    ) -> AsyncGenerator[Recorded[Event] | Signal | Notice]:
        """Everything after a sequence. `replay=False` saves a look at the log, and is right
        when the event at `after` was appended while this feed was open."""
        self._position = after
        inbox = self._inbox
        if replay:
            async for recorded in self._from_log():
                yield recorded
        while True:
            await inbox.wait(quiet)
            if inbox.missed or not inbox.messages:
                notice = Notice.MISSED if inbox.missed else Notice.QUIET
                inbox.missed = False
                async for recorded in self._from_log():
                    yield recorded
                yield notice
                continue
            message = inbox.take()
            if message.subject.startswith("live.signal."):
                yield Signal(message.subject.rpartition(".")[2], message.data)
                continue
            stored = Stored.of_copy(message)
            if stored.previous is None or stored.previous > self._position:
                async for recorded in self._from_log(stored.sequence):
                    yield recorded
            elif stored.sequence > self._position:
                yield self._passed(await self._log.decode(stored))

    async def _from_log(self, until: int | None = None) -> AsyncGenerator[Recorded[Event]]:
        async for recorded in self._log.read(self._address, self._position, until):
            yield self._passed(recorded)

    def _passed(self, recorded: Recorded[Event]) -> Recorded[Event]:
        self._position = recorded.sequence
        self._observe(recorded)
        return recorded


class Live:
    def __init__(self, log: EventLog) -> None:
        self._log = log

    async def signal(self, address: Address, name: str, data: bytes) -> None:
        await self._log.broker.publish(self._subject("signal", address, name), data)

    @contextlib.asynccontextmanager
    async def follow(
        self, address: Address, observe: Callable[[Recorded[Event]], None], signals: bool = True
    ) -> AsyncGenerator[Feed]:
        async with self.inbox(self._subject("*" if signals else "event", address, "*")) as inbox:
            yield Feed(self._log, address, inbox, observe)

    @contextlib.asynccontextmanager
    async def inbox(self, subjects: str, limit: int = BUFFER_BYTES) -> AsyncGenerator[Inbox]:
        broker, inbox = self._log.broker, Inbox(limit)
        broker.on_reconnect.add(inbox.miss)
        try:
            async with broker.listen(subjects, inbox.put):
                yield inbox
        finally:
            broker.on_reconnect.discard(inbox.miss)

    def _subject(self, channel: str, address: Address, name: str) -> str:
        return f"live.{channel}{self._log.subject(address, name).removeprefix('hearthlog')}"


def committed(
    *, partition: int | str = "*", owner: str = "*", kind: str = "*", id: str = "*", type: str = "*"
) -> str:
    """The subjects on which copies of matching events appear. `Stored.of_copy` reads one."""
    return f"live.event.{partition}.{owner}.{kind}.{id}.{type}"
