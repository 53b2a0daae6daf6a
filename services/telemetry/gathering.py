"""Any gateway reports for every process: it asks them over NATS, so that workers need no port."""

import asyncio
import os
import socket
from collections.abc import AsyncGenerator
from contextlib import asynccontextmanager, suppress

import msgspec
from prometheus_client import Metric

from schemas.problems import Unavailable
from services.telemetry.metrics import Metrics
from shared.broker import Message
from shared.runtime import Runtime

_SUBJECT = "metrics.gather"
# NATS cannot say how many processes there are. Those that answered last time get longer.
_NEWCOMER_SECONDS = 0.2
_KNOWN_SECONDS = 2


class _Family(msgspec.Struct):
    name: str
    meaning: str
    type: str
    samples: list[tuple[str, dict[str, str], float]]


class _Report(msgspec.Struct):
    role: str
    process: str
    families: list[_Family]


class Gatherer:
    def __init__(self, runtime: Runtime, metrics: Metrics) -> None:
        self._broker = runtime.broker
        self._metrics = metrics
        self._role = ",".join(sorted(runtime.roles))
        self._process = f"{socket.gethostname()}:{os.getpid()}"
        self._known: set[str] = set()
        self._replying: set[asyncio.Task[None]] = set()

    async def gather(self) -> list[Metric]:
        """Each sample names its process, so that one that is late or gone only leaves a gap."""
        merged: dict[str, Metric] = {}
        for report in await self._reports():
            origin = {"role": report.role, "process": report.process}
            for family in report.families:
                empty = Metric(family.name, family.meaning, family.type)
                metric = merged.setdefault(family.name, empty)
                for name, labels, value in family.samples:
                    metric.add_sample(name, labels | origin, value)
        return list(merged.values())

    def reply(self, question: Message) -> None:
        async def send() -> None:
            with suppress(Unavailable):
                await self._broker.publish(question.reply, msgspec.json.encode(self._own_report()))

        task = asyncio.create_task(send())
        self._replying.add(task)
        task.add_done_callback(self._replying.discard)

    async def _reports(self) -> list[_Report]:
        reports = {self._process: self._own_report()}
        arrived = asyncio.Event()

        def receive(message: Message) -> None:
            if message.data:
                report = msgspec.json.decode(message.data, type=_Report)
                reports[report.process] = report
                arrived.set()

        inbox = self._broker.new_inbox()
        with suppress(Unavailable, TimeoutError):
            async with self._broker.listen(inbox, receive), asyncio.timeout(_KNOWN_SECONDS):
                await self._broker.publish(_SUBJECT, reply=inbox)
                await asyncio.sleep(_NEWCOMER_SECONDS)
                while self._known - reports.keys():
                    arrived.clear()
                    await arrived.wait()
        self._known = set(reports)
        return list(reports.values())

    def _own_report(self) -> _Report:
        families = [
            _Family(
                metric.name,
                metric.documentation,
                metric.type,
                [each[:3] for each in metric.samples if not each.name.endswith("_created")],
            )
            for metric in self._metrics.registry.collect()
        ]
        return _Report(self._role, self._process, families)


@asynccontextmanager
async def open_gatherer(runtime: Runtime, metrics: Metrics) -> AsyncGenerator[Gatherer]:
    gatherer = Gatherer(runtime, metrics)
    async with runtime.broker.listen(_SUBJECT, gatherer.reply):
        yield gatherer
