"""Keeps the read models up to date: one loop per partition, in whichever process claims it."""

import asyncio
from collections.abc import Sequence

import structlog

from schemas.problems import Unavailable
from shared.log.live import Inbox, Live, committed
from shared.log.store import EventLog
from shared.readmodels.batches import BatchWriter
from shared.readmodels.database import Connection, Database, is_outage
from shared.readmodels.projection import Projection
from shared.readmodels.schema import ensure_schema
from shared.stream import Stored

BATCH_SIZE = 500
_BUFFER_BYTES = 8 << 20
_HEARTBEAT_SECONDS = 2
# Postgres ends the session of a projector that stalls, and that frees its claim.
_STALL_LIMIT = {"idle_session_timeout": "8s", "idle_in_transaction_session_timeout": "8s"}
_CLAIM = "SELECT pg_try_advisory_lock(hashtext(current_schema()), $1)"

logger = structlog.get_logger()


class Projector:
    def __init__(
        self, log: EventLog, database: Database, projections: Sequence[Projection]
    ) -> None:
        self._log = log
        self._database = database
        self._projections = projections
        self._writer = BatchWriter(log, projections)

    async def run(self) -> None:
        await asyncio.gather(*(self._keep(number) for number in range(len(self._log.streams))))

    async def _keep(self, partition: int) -> None:
        while True:
            connection = None
            try:
                connection = await self._database.connect(**_STALL_LIMIT)
                await ensure_schema(
                    connection, self._database.schema, self._projections, len(self._log.streams)
                )
                while not await connection.fetchval(_CLAIM, partition):  # noqa: ASYNC110
                    await asyncio.sleep(1)
                await self._project(connection, partition)
            except Exception as error:
                if isinstance(error, Unavailable) or (connection and is_outage(error, connection)):
                    logger.warning("projector_waiting", partition=partition, reason=str(error))
                else:
                    logger.exception("projector_failed", partition=partition)
            finally:
                if connection:
                    connection.terminate()
            await asyncio.sleep(0.5)

    async def _project(self, connection: Connection, partition: int) -> None:
        async with Live(self._log).inbox(committed(partition=partition), _BUFFER_BYTES) as inbox:
            checkpoint: int = await connection.fetchval(
                "SELECT sequence FROM checkpoints WHERE partition = $1", partition
            )
            # An empty batch tells the reads that began before the schema existed.
            await self._writer.write(connection, partition, checkpoint, [])
            inbox.miss()
            while True:
                if batch := await self._next_batch(inbox, partition, checkpoint):
                    checkpoint = await self._writer.write(connection, partition, checkpoint, batch)
                else:
                    await connection.execute("SELECT FROM checkpoints")

    async def _next_batch(self, inbox: Inbox, partition: int, checkpoint: int) -> list[Stored]:
        """Live copies while they follow on from the checkpoint, and the log when they do not."""
        await inbox.wait(_HEARTBEAT_SECONDS)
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
