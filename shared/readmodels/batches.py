"""Applies a batch of events to every read model and moves the checkpoint, in one transaction."""

import time
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import structlog

from schemas.base import Tombstone
from schemas.problems import Unavailable
from shared.encoding import clean
from shared.log import snapshots
from shared.log.events import members
from shared.log.store import EventLog
from shared.readmodels.database import Connection, is_outage
from shared.readmodels.projection import Projection, Sql
from shared.stream import Stored

logger = structlog.get_logger()

# A batch of large documents is committed in slices. Whole, it could fill the memory, or take so
# long to prepare that Postgres ends the idle session, on every try.
_SLICE_SECONDS = 0.25
_SET_ASIDE = "INSERT INTO unapplied_events VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING"
_FORGET_SET_ASIDE = """
DELETE FROM unapplied_events WHERE partition = $1 AND sequence < $2 AND starts_with(subject, $3)
"""


class _Change(NamedTuple):
    """What one event means for one projection."""

    stored: Stored
    owner: str
    projection: str
    statements: list[Sql]
    independent: bool = False


class BatchWriter:
    def __init__(self, log: EventLog, projections: Sequence[Projection]) -> None:
        self._log = log
        self._interested: dict[type[Any], list[Projection]] = defaultdict(list)
        for projection in projections:
            for event in members(projection.events):
                self._interested[event].append(projection)

    async def write(
        self, connection: Connection, partition: int, checkpoint: int, batch: Sequence[Stored]
    ) -> int:
        """Gives the new checkpoint. An event that cannot be applied is listed, not retried (P9)."""
        changes: list[_Change] = []
        first, began = 0, time.monotonic()
        for end, stored in enumerate(batch, 1):
            changes += await self._changes(partition, stored)
            if end < len(batch) and time.monotonic() - began > _SLICE_SECONDS:
                part = batch[first:end]
                checkpoint = await self._commit(connection, partition, checkpoint, part, changes)
                changes, first, began = [], end, time.monotonic()
        return await self._commit(connection, partition, checkpoint, batch[first:], changes)

    async def _commit(
        self,
        connection: Connection,
        partition: int,
        checkpoint: int,
        batch: Sequence[Stored],
        changes: list[_Change],
    ) -> int:
        reached = batch[-1].sequence if batch else checkpoint
        checksum = batch[-1].checksum if batch else "NULL"
        begin = f"BEGIN; SELECT advance({partition}, {checkpoint}, {reached}, {checksum})"
        await connection.execute(begin)
        try:
            for text, rows in _grouped(changes):
                await connection.executemany(text, rows)
        except Exception as error:
            if is_outage(error, connection):
                raise
            logger.warning("rollback", partition=partition, error=type(error).__name__)
            await connection.execute(f"ROLLBACK; {begin}")
            for change in changes:
                await self._write_alone(connection, partition, change)
        await connection.execute("COMMIT")
        logger.debug("commit", partition=partition, checkpoint=reached, events=len(batch))
        return reached

    async def _changes(self, partition: int, stored: Stored) -> list[_Change]:
        try:
            recorded = await self._log.decode(stored)
        except Unavailable:
            raise
        except Exception as error:
            return [_set_aside(partition, stored, "*", error)]
        changes: list[_Change] = []
        for projection in self._interested.get(type(recorded.data), ()):
            try:
                statements = list(projection.apply(recorded))
                name, independent = projection.name, projection.independent
                changes.append(_Change(stored, recorded.owner, name, statements, independent))
            except Exception as error:
                changes.append(_set_aside(partition, stored, projection.name, error))
        if isinstance(recorded.data, Tombstone):
            # An empty row, rather than none, also keeps out a snapshot that is still on its way.
            blank = Sql(snapshots.SAVE, *recorded.address, recorded.sequence, None, None)
            # Events that were read as they were being erased may have come without their beginning.
            aggregate = self._log.subject(recorded.address, "")
            forget = Sql(_FORGET_SET_ASIDE, partition, recorded.sequence, aggregate)
            changes.append(_Change(stored, recorded.owner, "erasure", [blank, forget]))
        return changes

    async def _write_alone(self, connection: Connection, partition: int, change: _Change) -> None:
        await connection.execute("SAVEPOINT change")
        try:
            for statement in change.statements:
                await connection.execute(statement.text, *statement.arguments)
        except Exception as error:
            if is_outage(error, connection):
                raise
            await connection.execute("ROLLBACK TO change")
            (note,) = _set_aside(partition, change.stored, change.projection, error).statements
            await connection.execute(note.text, *note.arguments)
        await connection.execute("RELEASE change")


def _set_aside(partition: int, stored: Stored, projection: str, error: Exception) -> _Change:
    # Postgres quotes the failing row on later lines, and a row is a user's text.
    reason = clean(f"{type(error).__name__}: {error}".partition("\n")[0][:500])
    logger.error("event_not_applied", subject=stored.subject, projection=projection, reason=reason)
    owner = stored.subject.split(".")[2]
    note = Sql(_SET_ASIDE, partition, stored.sequence, projection, owner, stored.subject, reason)
    return _Change(stored, owner, projection, [note])


def _grouped(changes: Iterable[_Change]) -> Iterator[tuple[str, list[tuple[Any, ...]]]]:
    """Long runs of one statement, so as to need few round trips. Each owner's order is kept."""
    queues: dict[tuple[str, str], deque[Sql]] = defaultdict(deque)
    for change in changes:
        if change.statements:
            lane = change.projection if change.independent else ""
            queues[change.owner, lane].extend(change.statements)
    waiting: dict[str, list[deque[Sql]]] = defaultdict(list)
    for queue in queues.values():
        waiting[queue[0].text].append(queue)
    while waiting:
        text = max(waiting, key=lambda candidate: len(waiting[candidate]))
        rows: list[tuple[Any, ...]] = []
        for queue in waiting.pop(text):
            while queue and queue[0].text == text:
                rows.append(queue.popleft().arguments)
            if queue:
                waiting[queue[0].text].append(queue)
        yield text, rows
