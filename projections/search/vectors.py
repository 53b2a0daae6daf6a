"""Embeddings of the library's passages, in pgvector.

They are slow to compute, so they live outside the read models, in a schema that a rebuild leaves
alone. Each owner has a checkpoint: the notes whose last change is after it are still to be done.
"""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import asyncpg
import msgspec

from projections.search.index import LIBRARY_SIZE, searching
from schemas.problems import Unavailable
from shared.readmodels.database import Connection
from shared.readmodels.reads import Reader

_TABLES = """
CREATE SCHEMA {schema};
CREATE TABLE {schema}.passages (
    owner text NOT NULL, item_id text NOT NULL, sequence bigint NOT NULL,
    start int NOT NULL, stop int NOT NULL, digest bytea NOT NULL, embedding vector NOT NULL
);
CREATE INDEX ON {schema}.passages (owner, item_id);
CREATE INDEX ON {schema}.passages (digest);
CREATE TABLE {schema}.checkpoints (owner text PRIMARY KEY, sequence bigint NOT NULL);
"""
_CHECKPOINT = "coalesce((SELECT sequence FROM {schema}.checkpoints WHERE owner = $1), 0)"
_AHEAD = f"FROM search_notes WHERE owner = $1 AND sequence > {_CHECKPOINT} ORDER BY sequence"

# Old rows are counted from the index alone, which makes them the cheaper side of a long backlog.
_PENDING = f"""
SELECT CASE WHEN count(*) < 1000 THEN count(*) ELSE {LIBRARY_SIZE} - (
    SELECT count(*) FROM (SELECT FROM search_notes WHERE owner = $1 AND sequence <= {_CHECKPOINT}
                          ORDER BY sequence) done) END
FROM (SELECT {_AHEAD} LIMIT 1000) ahead
"""
_OWNERS_BEHIND = """
SELECT owner FROM search_totals t LEFT JOIN {schema}.checkpoints c USING (owner)
WHERE (SELECT max(sequence) FROM search_notes WHERE owner = t.owner) > coalesce(c.sequence, 0)
"""
_NEXT = f"""
SELECT id, sequence, coalesce(title, ''), summary, raw_text FROM (
    SELECT *, sum(octet_length(raw_text)) OVER (ORDER BY sequence) - octet_length(raw_text) before
    FROM (SELECT id, sequence {_AHEAD} LIMIT $2) next, LATERAL (
        SELECT title, summary, raw_text FROM items WHERE owner = $1 AND id = next.id OFFSET 0) note
) notes WHERE before < $3 ORDER BY sequence
"""
_CACHED = """
SELECT wanted, found.embedding::text FROM unnest($2::bytea[]) wanted, LATERAL (
    SELECT embedding FROM {schema}.passages
    WHERE digest = wanted AND (owner = $1) IS TRUE LIMIT 1) found
"""
# The lock keeps a note from being erased, and its vectors forgotten, just before they arrive.
_STORE = """
WITH note AS (SELECT FROM search_notes WHERE owner = $1 AND id = $2 FOR KEY SHARE),
old AS (DELETE FROM {schema}.passages WHERE owner = $1 AND item_id = $2),
new AS (
    INSERT INTO {schema}.passages SELECT $1, $2, $3, start, stop, digest, embedding::vector
    FROM note, unnest($4::int[], $5::int[], $6::bytea[], $7::text[])
        AS given (start, stop, digest, embedding))
INSERT INTO {schema}.checkpoints SELECT $1, $3 FROM note
ON CONFLICT (owner) DO UPDATE SET sequence = $3
"""
_NEAREST = """
SELECT item_id, similarity, start, stop FROM (
    SELECT * FROM (
        SELECT DISTINCT ON (item_id) * FROM (
            SELECT item_id, sequence, start, stop,
                   -(embedding <#> (SELECT $2::text::vector)) similarity
            FROM {schema}.passages WHERE owner = $1 AND vector_dims(embedding) = $3 OFFSET 0) scored
        WHERE similarity >= $4 ORDER BY item_id, similarity DESC, start) best
    ORDER BY similarity DESC, item_id OFFSET 0) ranked
WHERE sequence = (SELECT sequence FROM search_notes WHERE owner = $1 AND id = item_id) LIMIT $5
"""
_SCHEMAS = "SELECT nspname FROM pg_namespace WHERE starts_with(nspname, $1)"
_NOT_CREATED = (asyncpg.UndefinedTableError, asyncpg.InvalidSchemaNameError)


class NoteText(NamedTuple):
    item_id: str
    sequence: int
    title: str
    summary: str | None
    text: str


class Passage(NamedTuple):
    start: int
    stop: int
    digest: bytes


class Neighbour(NamedTuple):
    item_id: str
    similarity: float
    start: int
    stop: int


def literal(vector: Sequence[float]) -> str:
    return msgspec.json.encode(vector).decode()


async def drop_vectors(connection: Connection, log_id: str, keep: str = "") -> None:
    """Those of every model for one log, except for the schema `keep`."""
    for (schema,) in await connection.fetch(_SCHEMAS, _family_of(log_id)):
        if schema != keep:
            await connection.execute(f"DROP SCHEMA {schema} CASCADE")


def _family_of(log_id: str) -> str:
    return f"embeddings_{log_id[:8]}_"


class Vectors:
    """One model's unit vectors for one log."""

    def __init__(self, log_id: str, model: str) -> None:
        self._log_id = log_id
        self._family = _family_of(log_id)
        self._schema = self._family + hashlib.sha256((model + _TABLES).encode()).hexdigest()[:12]

    async def create(self, connection: Connection) -> bool:
        """False if this Postgres has no pgvector, or will not let us install it."""
        try:
            async with connection.transaction():
                await connection.execute("SELECT pg_advisory_xact_lock(hashtext('pgvector'))")
                await connection.execute("CREATE EXTENSION IF NOT EXISTS vector SCHEMA public")
                if not await connection.fetchval(_SCHEMAS, self._schema):
                    await connection.execute(self._sql(_TABLES))
        except (
            asyncpg.FeatureNotSupportedError,
            asyncpg.UndefinedFileError,
            asyncpg.UndefinedObjectError,
            asyncpg.InsufficientPrivilegeError,
        ):
            return False
        return True

    async def claim(self, connection: Connection) -> bool:
        """Be the log's one writer while the connection lasts, and drop other models' vectors."""
        if not await connection.fetchval("SELECT pg_try_advisory_lock(hashtext($1))", self._family):
            return False
        await drop_vectors(connection, self._log_id, keep=self._schema)
        return True

    async def checkpoints(self, connection: Connection) -> dict[str, int]:
        rows = await connection.fetch(self._sql("SELECT owner, sequence FROM {schema}.checkpoints"))
        return {row[0]: row[1] for row in rows}

    async def owners_behind(self, connection: Connection) -> list[str]:
        return [row[0] for row in await connection.fetch(self._sql(_OWNERS_BEHIND))]

    async def next_notes(self, reader: Reader, limit: int, size: int) -> list[NoteText]:
        """The first that are after the checkpoint, until they hold `size` bytes."""
        async with searching(reader) as connection:
            rows = await connection.fetch(self._sql(_NEXT), reader.owner, limit, size)
        return [NoteText(*row) for row in rows]

    async def cached(self, reader: Reader, digests: list[bytes]) -> dict[bytes, str]:
        async with searching(reader) as connection:
            rows = await connection.fetch(self._sql(_CACHED), reader.owner, digests)
        return {row[0]: row[1] for row in rows}

    async def store(
        self, reader: Reader, note: NoteText, passages: list[Passage], literals: dict[bytes, str]
    ) -> None:
        """Replace a note's passages, and move the checkpoint to it."""
        async with reader.connection(timeout=60) as connection:
            await connection.execute(
                self._sql(_STORE),
                *(reader.owner, note.item_id, note.sequence),
                [each.start for each in passages],
                [each.stop for each in passages],
                [each.digest for each in passages],
                [literals[each.digest] for each in passages],
            )

    async def forget(self, reader: Reader, until: int, item_id: str | None = None) -> None:
        """Delete every model's vectors, up to a sequence, of one note or of all the owner's."""
        whose = "WHERE owner = $1 AND sequence <= $2"
        async with reader.connection(timeout=60) as connection, connection.transaction():
            # Nothing would do this again if a crash of Postgres undid it.
            await connection.execute("SET LOCAL synchronous_commit = on")
            for (schema,) in await connection.fetch(_SCHEMAS, self._family):
                passages = f"DELETE FROM {schema}.passages {whose}"
                if item_id:
                    query = f"{passages} AND item_id = $3"
                    await connection.execute(query, reader.owner, until, item_id)
                else:
                    query = f"WITH _ AS ({passages}) DELETE FROM {schema}.checkpoints {whose}"
                    await connection.execute(query, reader.owner, until)

    async def pending(self, reader: Reader) -> int:
        # Looking first saves an error in Postgres's log for each search without embeddings.
        async with searching(reader) as connection:
            exists = await connection.fetchval("SELECT to_regnamespace($1)::oid", self._schema)
            query = self._sql(_PENDING) if exists else f"SELECT {LIBRARY_SIZE}"
            return await connection.fetchval(query, reader.owner)

    async def nearest(
        self, reader: Reader, vector: list[float], min_similarity: float, limit: int
    ) -> list[Neighbour]:
        """Notes by their best passage. All are compared, so none is missed."""
        arguments = (reader.owner, literal(vector), len(vector), min_similarity, limit)
        try:
            async with searching(reader) as connection:
                rows = await connection.fetch(self._sql(_NEAREST), *arguments)
        except _NOT_CREATED:
            raise Unavailable("No note has been embedded with this model yet.") from None
        return [Neighbour(*row) for row in rows]

    def _sql(self, text: str) -> str:
        return text.format(schema=self._schema)
