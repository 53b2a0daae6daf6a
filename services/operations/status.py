"""Gathers the state of the streams, the read models, the workers and the processes."""

import asyncio
import os
import socket
from collections.abc import AsyncGenerator
from contextlib import asynccontextmanager, suppress
from importlib.metadata import version

import msgspec

from projections import failures
from schemas.operations import PartitionStatus, ProcessStatus, Status, WorkerStatus
from schemas.problems import Unavailable
from services.operations.leftovers import is_orphaned
from shared.broker import Message, status_of
from shared.readmodels import catalog
from shared.runtime import Runtime
from shared.stream import Stream

_ROLL_CALL = "live.roll-call"
_ROLL_CALL_SECONDS = 0.5


class Presence:
    """Answers the roll call for as long as this process runs."""

    def __init__(self, runtime: Runtime) -> None:
        self._broker = runtime.broker
        self._sending: set[asyncio.Task[None]] = set()
        self._status = ProcessStatus(
            roles=sorted(runtime.roles),
            host=socket.gethostname(),
            pid=os.getpid(),
            version=version("hearthlog"),
            read_models=runtime.database.schema,
        )

    def answer(self, call: Message) -> None:
        task = asyncio.create_task(self._send(call.reply))
        self._sending.add(task)
        task.add_done_callback(self._sending.discard)

    async def _send(self, inbox: str) -> None:
        with suppress(Unavailable):
            await self._broker.publish(inbox, msgspec.json.encode(self._status))


@asynccontextmanager
async def present(runtime: Runtime) -> AsyncGenerator[Presence]:
    presence = Presence(runtime)
    async with runtime.broker.listen(_ROLL_CALL, presence.answer):
        yield presence


async def gather_status(runtime: Runtime) -> Status:
    """Waits for no projector, since it must also show one that is stuck."""
    schema = runtime.database.schema
    async with runtime.database.connection() as connection:
        checkpoints = await catalog.checkpoints(connection, schema)
        schemas = await catalog.schemas(connection)
        failed = await failures.failed_steps(connection) if checkpoints else []
        unapplied = await failures.unapplied_events(connection) if checkpoints else []
    return Status(
        partitions=[
            await _partition(stream, checkpoints.get(number, 0))
            for number, stream in enumerate(runtime.log.streams)
        ],
        workers=await _workers(runtime),
        processes=await _processes(runtime),
        failed_steps=failed,
        unapplied_events=unapplied,
        read_models=schema,
        orphaned_read_models=[name for name in schemas if is_orphaned(runtime, name)],
    )


async def _partition(stream: Stream, checkpoint: int) -> PartitionStatus:
    info = await stream.api("STREAM.INFO")
    state, replicas = info["state"], info["config"]["num_replicas"]
    return PartitionStatus(
        stream=stream.name,
        events=state["messages"],
        bytes=state["bytes"],
        head=state["last_seq"],
        checkpoint=checkpoint,
        lag=max(state["last_seq"] - checkpoint, 0),
        replicas=replicas,
        leader=info["cluster"].get("leader") if replicas > 1 else None,
    )


async def _workers(runtime: Runtime) -> list[WorkerStatus]:
    streams = [*runtime.log.streams, runtime.backlog.stream]
    lists = await asyncio.gather(*(stream.api("CONSUMER.LIST") for stream in streams))
    consumers = [consumer for listed in lists for consumer in listed["consumers"]]

    def total(name: str, field: str) -> int:
        return sum(consumer[field] for consumer in consumers if consumer["name"] == name)

    return [
        WorkerStatus(
            name=name,
            role=worker.role,
            waiting=total(name, "num_pending"),
            running=total(name, "num_ack_pending"),
            redelivered=total(name, "num_redelivered"),
        )
        for name, worker in runtime.context.workers.items()
    ]


async def _processes(runtime: Runtime) -> list[ProcessStatus]:
    inbox = runtime.broker.new_inbox()
    answers: list[Message] = []
    async with runtime.broker.listen(inbox, answers.append):
        await runtime.broker.publish(_ROLL_CALL, reply=inbox)
        await asyncio.sleep(_ROLL_CALL_SECONDS)
    found = [msgspec.json.decode(a.data, type=ProcessStatus) for a in answers if not status_of(a)]
    return sorted(found, key=lambda process: (process.roles, process.host, process.pid))
