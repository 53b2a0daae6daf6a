"""Keeps the read models up to date: one loop per partition, in whichever process claims it."""

import asyncio
import math
import time
from collections.abc import Sequence

import structlog

from schemas.problems import Unavailable
from shared.beats import about
from shared.log.live import Inbox, Live, committed
from shared.log.store import EventLog
from shared.readmodels.batches import BatchWriter
from shared.readmodels.database import Connection, Database
from shared.readmodels.projection import Projection
from shared.readmodels.schema import ensure_schema
from shared.readmodels.sessions import Sessions
from shared.stream import Stored

BATCH_SIZE = 500
_BUFFER_BYTES = 8 << 20
_HEARTBEAT_SECONDS = 2
_PAUSE_PER_WRITER = 0.004
_LONGEST_PAUSE = 0.01
_CLAIM = "SELECT pg_advisory_lock(hashtext($1), $2)"
_STANDING_BY = """
SELECT count(*) FROM pg_locks
WHERE locktype = 'advisory' AND NOT granted AND classid = hashtext($1)::oid AND objid = $2::int::oid
"""

logger = structlog.get_logger()


class Projector:
    def __init__(
        self, log: EventLog, database: Database, projections: Sequence[Projection]
    ) -> None:
        self._log = log
        self._database = database
        self._projections = projections
        self._writer = BatchWriter(log, projections)
        self._sessions = Sessions(database)
        self._claimed: set[int] = set()

    async def run(self) -> None:
        partitions = range(len(self._log.streams))
        await asyncio.gather(self._sessions.watch(), *map(self._keep, partitions))

    async def _keep(self, partition: int) -> None:
        while True:
            try:
                async with self._sessions.open() as connection:
                    await ensure_schema(
                        connection, self._database.schema, self._projections, len(self._log.streams)
                    )
                    await connection.execute(_CLAIM, self._database.schema, partition)
                    self._claimed.add(partition)
                    await self._project(connection, partition)
            except Unavailable as error:
                logger.warning("projector_waiting", partition=partition, reason=str(error))
            except Exception:
                logger.exception("projector_failed", partition=partition)
            finally:
                self._claimed.discard(partition)
            await asyncio.sleep(0.5)

    async def _project(self, connection: Connection, partition: int) -> None:
        async with Live(self._log).inbox(committed(partition=partition), _BUFFER_BYTES) as inbox:
            checkpoint = await self._checkpoint(connection, partition)
            # An empty batch tells the reads that began before the schema existed.
            await self._writer.write(connection, partition, checkpoint, [])
            inbox.miss()
            next_heartbeat = 0.0
            while True:
                if batch := await self._next_batch(inbox, partition, checkpoint):
                    checkpoint = await self._writer.write(connection, partition, checkpoint, batch)
                    if not inbox.missed and (pause := _pause_after(batch)):
                        await asyncio.sleep(pause)
                if time.monotonic() > next_heartbeat:
                    next_heartbeat = time.monotonic() + _HEARTBEAT_SECONDS / 2
                    if await self._hands_over(connection, partition):
                        return

    async def _hands_over(self, connection: Connection, partition: int) -> bool:
        """Give a partition to a projector that stands by, if we have more than our share."""
        others = await connection.fetchval(_STANDING_BY, self._database.schema, partition)
        if len(self._claimed) > math.ceil(len(self._log.streams) / (others + 1)):
            self._claimed.discard(partition)
        return partition not in self._claimed

    async def _checkpoint(self, connection: Connection, partition: int) -> int:
        """Where to go on from. Read models that hold what the log does not are set aside."""
        query = "SELECT sequence, checksum FROM checkpoints WHERE partition = $1"
        ((sequence, checksum),) = await connection.fetch(query, partition)
        stream = self._log.streams[partition]
        found = [each async for each in stream.read(">", max(sequence - 1, 0), sequence)]
        if sequence <= await stream.head() and all(each.checksum == checksum for each in found):
            return sequence
        name = self._database.schema
        aside = f"{name}_replaced_{int(time.time())}"
        logger.error("log_replaced", partition=partition, read_models_kept_as=aside)
        async with connection.transaction():
            await connection.execute("SELECT pg_advisory_xact_lock(hashtext('hearthlog schema'))")
            # Another partition's loop may have noticed first.
            if (await connection.fetch(query, partition))[0]["sequence"] == sequence:
                await connection.execute(f"ALTER SCHEMA {name} RENAME TO {aside}; NOTIFY {name}")
                await ensure_schema(connection, name, self._projections, len(self._log.streams))
        return 0

    async def _next_batch(self, inbox: Inbox, partition: int, checkpoint: int) -> list[Stored]:
        """Live copies while they follow on from the checkpoint, and the log when they do not."""
        await inbox.wait(about(_HEARTBEAT_SECONDS))
        is_quiet = not inbox.messages
        batch: list[Stored] = []
        while inbox.messages and len(batch) < BATCH_SIZE:
            stored = Stored.of_copy(inbox.take())
            if stored.sequence == checkpoint + len(batch) + 1:
                batch.append(stored)
            elif stored.sequence > checkpoint + len(batch):
                inbox.missed = True
        if batch or not (is_quiet or inbox.missed):
            return batch
        inbox.missed = False
        page = await self._log.streams[partition].page(">", checkpoint, BATCH_SIZE)
        inbox.missed |= bool(page)
        return page


def _pause_after(batch: Sequence[Stored]) -> float:
    """While many write at once, a moment's wait makes fewer and cheaper commits.

    Somebody who writes and then waits to read never causes one.
    """
    if len(batch) == BATCH_SIZE:
        return 0
    aggregates = {stored.subject.rpartition(".")[0] for stored in batch}
    return min((len(aggregates) - 1) * _PAUSE_PER_WRITER, _LONGEST_PAUSE)
