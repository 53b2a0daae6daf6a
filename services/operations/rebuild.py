"""Builds read models beside the serving ones, to replace them or to compare with them."""

import asyncio
from collections.abc import AsyncGenerator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager

from tenacity import retry, retry_if_exception_type, stop_after_attempt, wait_fixed

from schemas.operations import Difference
from schemas.problems import Unavailable
from services.operations.history import heads, owners_erasing
from services.operations.progress import Progress
from shared.readmodels import catalog
from shared.readmodels.batches import BatchWriter
from shared.readmodels.database import Connection
from shared.readmodels.schema import ensure_schema
from shared.runtime import Runtime
from shared.settings import SetupError

_BATCH_SIZE = 2000
_TRIES = 20
_CLOSE = 500
"""Events left to apply while the serving projector is held still."""


class _Aside:
    """Read models in a schema that nothing serves from."""

    def __init__(self, runtime: Runtime, schema: str, progress: Progress) -> None:
        self.schema = schema
        self.connections: list[Connection] = []
        self.reached = dict.fromkeys(range(len(runtime.log.streams)), 0)
        self._log = runtime.log
        self._writer = BatchWriter(runtime.log, runtime.context.projections)
        self._progress = progress

    async def catch_up(self, targets: Mapping[int, int]) -> bool:
        """Whether there was anything to apply."""
        before = dict(self.reached)

        async def work(number: int, connection: Connection) -> None:
            for partition in list(targets)[number :: len(self.connections)]:
                await self._apply(connection, partition, targets)

        await asyncio.gather(*(work(*each) for each in enumerate(self.connections)))
        return self.reached != before

    # Minutes of work must not be lost to one late page. It goes on from where it was.
    @retry(
        retry=retry_if_exception_type(Unavailable),
        wait=wait_fixed(1),
        stop=stop_after_attempt(_TRIES),
        reraise=True,
    )
    async def _apply(
        self, connection: Connection, partition: int, targets: Mapping[int, int]
    ) -> None:
        stream = self._log.streams[partition]
        async for page in stream.pages(
            ">", self.reached[partition], targets[partition], _BATCH_SIZE
        ):
            was = self.reached[partition]
            self.reached[partition] = await self._writer.write(connection, partition, was, page)
            self._progress(sum(self.reached.values()), sum(targets.values()))


async def rebuild(runtime: Runtime, progress: Progress) -> int:
    """Gives the number of events that the new read models have passed."""
    serving = runtime.database.schema
    async with _aside(runtime, "new", progress) as (aside, control):
        indexes = await catalog.drop_inverted_indexes(aside.connections[0])
        await aside.catch_up(await heads(runtime))
        for definition in indexes:
            await aside.connections[0].execute(definition)
        await catalog.analyze(aside.connections[0])
        await catalog.drop_schema(control, f"{serving}_old")
        while sum((now := await heads(runtime)).values()) - sum(aside.reached.values()) > _CLOSE:
            if not await aside.catch_up(now):
                break
        async with control.transaction():
            await control.execute("SELECT pg_advisory_xact_lock(hashtext('hearthlog schema'))")
            if await catalog.checkpoints(control, serving):
                # Reads have been told of these checkpoints, so the new rows must reach them.
                await control.execute(f"LOCK {serving}.checkpoints IN EXCLUSIVE MODE")
                await aside.catch_up(await catalog.checkpoints(control, serving))
                await control.execute(f"ALTER SCHEMA {serving} RENAME TO {serving}_old")
            await control.execute(f"ALTER SCHEMA {aside.schema} RENAME TO {serving}")
        await catalog.drop_schema(control, f"{serving}_old")
        return sum(aside.reached.values())


async def verify(runtime: Runtime, progress: Progress) -> list[Difference]:
    async with _aside(runtime, "check", progress) as (aside, control):
        async with control.transaction(isolation="repeatable_read", readonly=True):
            checkpoints = await catalog.checkpoints(control, runtime.database.schema)
            if not checkpoints:
                raise SetupError("This version has no read models yet. Start a projector.")
            serving = await catalog.digests(control)
        await catalog.drop_inverted_indexes(aside.connections[0])
        await aside.catch_up(checkpoints)
        rebuilt = await catalog.digests(aside.connections[0])
    # What was erased while we read is rightly missing from the rebuild.
    erasing = await owners_erasing(runtime, checkpoints)
    return [
        Difference(
            table=table,
            owner=owner,
            serving_rows=serving.get((table, owner), (0, 0))[0],
            rebuilt_rows=rebuilt.get((table, owner), (0, 0))[0],
        )
        for table, owner in sorted(serving.keys() | rebuilt.keys())
        if serving.get((table, owner)) != rebuilt.get((table, owner)) and owner not in erasing
    ]


@asynccontextmanager
async def _aside(
    runtime: Runtime, suffix: str, progress: Progress
) -> AsyncGenerator[tuple[_Aside, Connection]]:
    """An empty schema to build in, and a connection to the serving one."""
    database, partitions = runtime.database, len(runtime.log.streams)
    aside = _Aside(runtime, f"{database.schema}_{suffix}", progress)
    async with AsyncExitStack() as closing:
        control = await database.connect()
        closing.callback(control.terminate)
        if not await control.fetchval("SELECT pg_try_advisory_lock(hashtext($1))", aside.schema):
            raise SetupError("The same command is already running against this database.")
        await catalog.drop_schema(control, aside.schema)
        closing.push_async_callback(catalog.drop_schema, control, aside.schema)
        for _ in range(min(partitions, 4)):
            aside.connections.append(connection := await database.connect(aside.schema))
            closing.callback(connection.terminate)
        await ensure_schema(
            aside.connections[0], aside.schema, runtime.context.projections, partitions
        )
        yield aside, control
