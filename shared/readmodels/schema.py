"""The Postgres schema that holds one version of the read models for one log."""

import hashlib
from collections.abc import Sequence

from shared.log import snapshots
from shared.readmodels.database import Connection
from shared.readmodels.projection import Projection

_KERNEL_TABLES = f"""
-- The checksum is that of the event at the checkpoint. It tells if the log has been replaced.
CREATE TABLE checkpoints (partition int PRIMARY KEY, sequence bigint NOT NULL, checksum bigint);

CREATE TABLE unapplied_events (
    partition int, sequence bigint, projection text,
    owner text NOT NULL, subject text NOT NULL, reason text NOT NULL,
    PRIMARY KEY (partition, sequence, projection)
);

{snapshots.TABLE}

-- Moves a checkpoint, and tells waiting reads once the transaction commits.
CREATE FUNCTION advance(part int, was bigint, reached bigint, summed bigint)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    UPDATE checkpoints SET sequence = reached, checksum = coalesce(summed, checksum)
    WHERE partition = part AND sequence = was;
    IF NOT FOUND THEN
        RAISE serialization_failure USING MESSAGE = 'the checkpoint has moved';
    END IF;
    PERFORM pg_notify(current_schema(), part || ' ' || reached);
END $$;

-- A time as the API writes it.
CREATE FUNCTION iso(at timestamptz) RETURNS text LANGUAGE sql STABLE
RETURN to_char(at, 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"');
"""


def schema_prefix(log_id: str) -> str:
    return f"hearthlog_{log_id[:8]}_"


def log_of(schema: str) -> str:
    """The beginning of the id of the log that a schema was built from."""
    return schema.split("_")[1]


def schema_name(log_id: str, projections: Sequence[Projection]) -> str:
    """Other projections or another log give another name, so nothing is ever migrated."""
    described = repr([_KERNEL_TABLES, *((p.name, p.version, p.tables) for p in projections)])
    return schema_prefix(log_id) + hashlib.sha256(described.encode()).hexdigest()[:12]


async def ensure_schema(
    connection: Connection, name: str, projections: Sequence[Projection], partitions: int
) -> None:
    """Create the schema unless it exists. It must be first on the connection's search path."""
    async with connection.transaction():
        await connection.execute("SELECT pg_advisory_xact_lock(hashtext('hearthlog schema'))")
        if await connection.fetchval("SELECT 1 FROM pg_namespace WHERE nspname = $1", name):
            return
        await connection.execute(f"CREATE SCHEMA {name}; {_KERNEL_TABLES}")
        await connection.execute(
            "INSERT INTO checkpoints SELECT generate_series(0, $1 - 1), 0", partitions
        )
        for projection in projections:
            if projection.tables:
                await connection.execute(projection.tables)
