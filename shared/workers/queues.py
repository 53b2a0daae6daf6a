"""Where a worker's messages come from: one durable consumer per partition, and a backlog."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import asynccontextmanager, suppress

import msgspec

from schemas.problems import Unavailable
from shared.beats import about
from shared.broker import Broker, Message, status_of
from shared.log.live import Inbox
from shared.stream import Stream

ACK_WAIT_SECONDS = 8
_PULL_SECONDS = 8
_NANOSECONDS = 1_000_000_000


class Delivery:
    """One message from a consumer. A lost answer only leads to another delivery, an equal one."""

    def __init__(self, broker: Broker, message: Message) -> None:
        self.message = message
        self._broker = broker
        tokens = message.reply.split(".")
        stream, _, count, sequence = tokens[2:6] if len(tokens) == 9 else tokens[4:8]
        self.count = int(count)
        self.sequence = int(sequence)
        self._identity = (stream, sequence)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Delivery) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    async def finish(self) -> None:
        await self._answer(b"+ACK")

    async def extend(self) -> None:
        await self._answer(b"+WPI")

    async def repeat(self, after_seconds: float = 0) -> None:
        await self._answer(b'-NAK {"delay": %d}' % (after_seconds * _NANOSECONDS))

    async def _answer(self, body: bytes) -> None:
        with suppress(Unavailable):
            await self._broker.publish(self.message.reply, body)


class Queue:
    """A durable pull consumer."""

    def __init__(self, stream: Stream, name: str, subjects: list[str]) -> None:
        self.stream = stream
        self._name = name
        self._subjects = subjects
        self._reply = stream.broker.new_inbox()
        self._inbox = Inbox(limit=1 << 40)  # What we pull bounds it.

    async def create(self) -> None:
        config = {
            "durable_name": self._name,
            "filter_subjects": self._subjects,
            "ack_policy": "explicit",
            "ack_wait": ACK_WAIT_SECONDS * _NANOSECONDS,
            "max_ack_pending": -1,
        }
        ask = {"stream_name": self.stream.name, "config": config}
        await self.stream.api("CONSUMER.CREATE", ask, f".{self._name}")

    @asynccontextmanager
    async def open(self) -> AsyncGenerator[None]:
        broker = self.stream.broker
        await self.create()
        # A waiting pull is lost with the connection, and with the node that led the consumer.
        pull_again = self._inbox.interrupt
        elected = f"$JS.EVENT.ADVISORY.CONSUMER.LEADER_ELECTED.{self.stream.name}.{self._name}"
        broker.on_reconnect.add(pull_again)
        try:
            async with (
                broker.listen(self._reply, self._inbox.put),
                broker.listen(elected, lambda _: pull_again()),
            ):
                yield
        finally:
            broker.on_reconnect.discard(pull_again)

    async def pull(self, count: int) -> AsyncGenerator[Delivery]:
        """Up to `count` messages, each as soon as there is one. Ends after a quiet spell."""
        broker, inbox = self.stream.broker, self._inbox
        inbox.missed = False
        seconds = about(_PULL_SECONDS)
        ask = msgspec.json.encode({"batch": count, "expires": int(seconds * _NANOSECONDS)})
        subject = f"$JS.API.CONSUMER.MSG.NEXT.{self.stream.name}.{self._name}"
        await broker.publish(subject, ask, reply=self._reply)
        deadline = asyncio.get_running_loop().time() + seconds + 1
        while count > 0 or inbox.messages:
            await inbox.wait(deadline - asyncio.get_running_loop().time())
            if not inbox.messages:
                return
            message = inbox.take()
            if (status := status_of(message)) == "408":
                return
            if status:
                raise Unavailable(f"The consumer {self._name} answered with status {status}.")
            count -= 1
            yield Delivery(broker, message)


class Backlog:
    """Steps that wait for spare capacity: those of an owner who already fills a worker, and
    those that an operator retries. Each message points at an event in the log.
    """

    def __init__(self, broker: Broker) -> None:
        self.stream = Stream(broker, "HEARTHLOG_BACKLOG")

    async def open(self, replicas: int) -> None:
        await self.stream.ensure(replicas, subjects=["backlog.*"], retention="workqueue")

    def queue(self, worker: str) -> Queue:
        return Queue(self.stream, worker, [f"backlog.{worker}"])

    async def add(self, worker: str, subject: str, sequence: int) -> None:
        await self.stream.append(f"backlog.{worker}", f"{subject} {sequence}".encode())

    async def last_owner(self, worker: str) -> str | None:
        """Whose step is last in line."""
        last = await self.stream.last(f"backlog.{worker}")
        return last.body.decode().split(".")[2] if last else None

    @staticmethod
    def target(delivery: Delivery) -> tuple[str, int]:
        """The subject and sequence of the event that a delivery is, or points at."""
        if not delivery.message.subject.startswith("backlog."):
            return delivery.message.subject, delivery.sequence
        subject, sequence = delivery.message.data.decode().split()
        return subject, int(sequence)
