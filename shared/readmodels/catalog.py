"""The read model schemas in a database, taken as wholes."""

import asyncio

import asyncpg

from shared.readmodels.database import Connection

Digests = dict[tuple[str, str], tuple[int, int]]
"""The number of rows and a sum of their hashes, by table and owner."""

_SCHEMAS = """
SELECT nspname, EXISTS (SELECT FROM pg_stat_activity WHERE application_name = nspname)
FROM pg_namespace WHERE nspname ~ '^hearthlog_[0-9a-f]{8}_[0-9a-f]{12}[a-z0-9_]*$' ORDER BY 1
"""

_TABLES = """
SELECT quote_ident(relname),
       EXISTS (SELECT FROM pg_attribute WHERE attrelid = c.oid AND attname = 'owner')
FROM pg_class c
WHERE relnamespace = current_schema()::regnamespace AND relkind = 'r'
  AND relname NOT IN ('checkpoints', 'snapshots')
"""

_INVERTED_INDEXES = """
SELECT c.oid::regclass::text, pg_get_indexdef(c.oid) FROM pg_class c JOIN pg_am a ON a.oid = relam
WHERE relnamespace = current_schema()::regnamespace AND amname = 'gin'
"""


async def schemas(connection: Connection) -> dict[str, bool]:
    """Each schema's name, and whether any process is connected to it."""
    return {row[0]: row[1] for row in await connection.fetch(_SCHEMAS)}


async def checkpoints(connection: Connection, schema: str) -> dict[int, int]:
    """Empty if the schema does not exist."""
    if not await connection.fetchval("SELECT to_regclass($1)", f"{schema}.checkpoints"):
        return {}
    rows = await connection.fetch(f"SELECT partition, sequence FROM {schema}.checkpoints")
    return {row["partition"]: row["sequence"] for row in rows}


async def drop_schema(connection: Connection, schema: str) -> None:
    """Gives way to queries that are still running, which a deadlock could otherwise fail."""
    while True:
        try:
            async with connection.transaction():
                await connection.execute("SET LOCAL lock_timeout = '200ms'")
                await connection.execute(f"DROP SCHEMA IF EXISTS {schema} CASCADE")
            return
        except asyncpg.LockNotAvailableError:
            await asyncio.sleep(0.5)


async def digests(connection: Connection) -> Digests:
    found: Digests = {}
    for table, has_owner in await connection.fetch(_TABLES):
        owner = "owner" if has_owner else "''::text"
        sums = f"SELECT {owner}, count(*), sum(hashtextextended(whole.*::text, 0))"
        for name, count, total in await connection.fetch(f"{sums} FROM {table} whole GROUP BY 1"):
            found[table, name] = (count, total)
    return found


async def drop_inverted_indexes(connection: Connection) -> list[str]:
    """Gives their definitions. Such an index is far quicker built whole than row by row."""
    indexes = await connection.fetch(_INVERTED_INDEXES)
    for name, _ in indexes:
        await connection.execute(f"DROP INDEX {name}")
    return [definition for _, definition in indexes]


async def analyze(connection: Connection) -> None:
    """Give the planner statistics before the first query needs them."""
    tables = [table for table, _ in await connection.fetch(_TABLES)]
    await connection.execute(f"ANALYZE {', '.join(tables)}")
