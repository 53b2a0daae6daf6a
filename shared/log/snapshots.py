"""Snapshots of decider state. They only save time, so they live and die with the read models."""

import asyncio
import contextlib
import hashlib
from typing import Any

import asyncpg
import msgspec

from schemas.problems import Unavailable
from shared.log.aggregate import Aggregate
from shared.log.events import Address
from shared.readmodels.database import Database

TABLE = """
CREATE TABLE snapshots (
    owner text, kind text, id text, sequence bigint NOT NULL, shape text, state bytea,
    PRIMARY KEY (owner, kind, id)
);
"""

SAVE = """
INSERT INTO snapshots VALUES ($1, $2, $3, $4, $5, $6)
ON CONFLICT (owner, kind, id) DO UPDATE
SET sequence = excluded.sequence, shape = excluded.shape, state = excluded.state
WHERE snapshots.sequence < excluded.sequence
"""

_LOAD = """
SELECT state, sequence FROM snapshots WHERE owner = $1 AND kind = $2 AND id = $3 AND shape = $4
"""

_DO_WITHOUT = (Unavailable, asyncpg.UndefinedTableError)


class Snapshots:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._shapes: dict[str, str] = {}
        self._saving: set[asyncio.Task[None]] = set()

    async def load(self, aggregate: Aggregate[Any], address: Address) -> tuple[Any, int] | None:
        with contextlib.suppress(*_DO_WITHOUT):
            async with self._database.connection(timeout=1) as connection:
                row = await connection.fetchrow(_LOAD, *address, self._shape(aggregate))
            if row:
                return msgspec.json.decode(row["state"], type=aggregate.state), row["sequence"]
        return None

    def save(self, aggregate: Aggregate[Any], address: Address, state: Any, sequence: int) -> None:
        """Save in the background; nothing waits for a snapshot."""
        row = (*address, sequence, self._shape(aggregate), msgspec.json.encode(state))
        task = asyncio.create_task(self._write(row))
        self._saving.add(task)
        task.add_done_callback(self._saving.discard)

    async def _write(self, row: tuple[Any, ...]) -> None:
        with contextlib.suppress(*_DO_WITHOUT):
            async with self._database.connection() as connection:
                await connection.execute(SAVE, *row)

    def _shape(self, aggregate: Aggregate[Any]) -> str:
        if aggregate.kind not in self._shapes:
            shape = msgspec.json.encode([aggregate.version, msgspec.json.schema(aggregate.state)])
            self._shapes[aggregate.kind] = hashlib.sha256(shape).hexdigest()[:16]
        return self._shapes[aggregate.kind]
