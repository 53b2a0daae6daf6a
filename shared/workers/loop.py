"""Pulls a worker's messages, shares its capacity among owners, and keeps deliveries alive."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Callable

import structlog

from schemas.problems import Unavailable
from shared.beats import about
from shared.log.events import members
from shared.runtime import Runtime
from shared.workers.attempts import attempt_step
from shared.workers.queues import Backlog, Delivery, Queue
from shared.workers.worker import Worker

GRACE_SECONDS = 30
LARGEST_BURST = 100
_HEARTBEAT_SECONDS = 2
_LARGEST_PULL = 64

logger = structlog.get_logger()


class WorkerLoop:
    def __init__(self, runtime: Runtime, worker: Worker) -> None:
        self._runtime = runtime
        self._worker = worker
        self._slots = asyncio.Semaphore(worker.concurrency)
        # With only so many of one owner's steps in line for a slot, owners take turns.
        share = max(worker.concurrency - worker.spare_places, 1)
        self._shares = defaultdict[str, asyncio.Semaphore](lambda: asyncio.Semaphore(share))
        self._held: dict[Delivery, asyncio.Task[None]] = {}
        self._held_for: Counter[str] = Counter()
        self._released = asyncio.Event()

    async def run(self) -> None:
        runtime, name = self._runtime, self._worker.name
        kinds = runtime.context.event_types.kinds
        tails = [f"*.{kinds[event]}.*.{event.__name__}" for event in members(self._worker.events)]
        queues = [
            Queue(stream, name, [f"hearthlog.{number}.{tail}" for tail in tails])
            for number, stream in enumerate(runtime.log.streams)
        ]
        pulling = [self._pull(queue, self._looks_ahead, len(queues)) for queue in queues]
        pulling.append(self._pull(runtime.backlog.queue(name), lambda: self._free > 0, 1))
        pullers = [asyncio.create_task(each) for each in pulling]
        heartbeat = asyncio.create_task(self._beat())
        try:
            await runtime.stopping.wait()
            for puller in pullers:
                puller.cancel()
            if self._held:
                await asyncio.wait(self._held.values(), timeout=GRACE_SECONDS)
        finally:
            for task in (*pullers, heartbeat, *self._held.values()):
                task.cancel()

    @property
    def _free(self) -> int:
        return self._worker.concurrency - len(self._held)

    def _looks_ahead(self) -> bool:
        """One owner's steps do not stop us from reading on, to find the work of others."""
        return self._free > 0 or self._free + max(self._held_for.values()) > 0

    async def _pull(self, queue: Queue, has_room: Callable[[], bool], share: int) -> None:
        while True:
            try:
                async with queue.open():
                    while True:
                        while not has_room():
                            self._released.clear()
                            await self._released.wait()
                        count = max(1, min(self._free // share, _LARGEST_PULL))
                        async for delivery in queue.pull(count):
                            await self._accept(delivery, queue)
            except Unavailable as error:
                logger.debug("worker_waiting", worker=self._worker.name, reason=str(error))
            except Exception:
                logger.exception("worker_failed", worker=self._worker.name)
            await asyncio.sleep(0.5)

    async def _accept(self, delivery: Delivery, queue: Queue) -> None:
        # An outage has stopped our heartbeats. A second attempt would only spoil the first.
        if delivery in self._held:
            return
        subject, sequence = Backlog.target(delivery)
        owner = subject.split(".")[2]
        backlog = self._runtime.backlog
        is_new = delivery.count == 1 and queue.stream is not backlog.stream
        if is_new and await self._belongs_in_backlog(owner):
            await backlog.add(self._worker.name, subject, sequence)
            await delivery.finish()
            return
        self._held_for[owner] += 1
        self._held[delivery] = asyncio.create_task(self._work(delivery, owner))

    async def _belongs_in_backlog(self, owner: str) -> bool:
        """A burst waits here if the backlog would put it behind somebody else's import."""
        excess = self._held_for[owner] - self._worker.concurrency
        if excess < 0:
            return False
        if excess >= LARGEST_BURST:
            return True
        return await self._runtime.backlog.last_owner(self._worker.name) in (None, owner)

    async def _work(self, delivery: Delivery, owner: str) -> None:
        try:
            async with self._shares[owner], self._slots:
                if self._runtime.stopping.is_set():
                    await delivery.repeat()
                else:
                    await attempt_step(self._runtime, self._worker, delivery)
        finally:
            del self._held[delivery]
            self._held_for[owner] -= 1
            if not self._held_for[owner]:
                del self._held_for[owner], self._shares[owner]
            self._released.set()

    async def _beat(self) -> None:
        while True:
            await asyncio.sleep(about(_HEARTBEAT_SECONDS))
            for delivery in list(self._held):
                if delivery in self._held:
                    await delivery.extend()
