"""The projector's own connections, and the watch that ends those which have stalled.

A claim or a large batch may take any time, so these connections can have no time-out. Instead,
Postgres ends a session whose client is silent, and the client drops a session that has ended.
"""

import asyncio
import contextlib
from collections.abc import AsyncGenerator

from schemas.problems import Unavailable
from shared.beats import about
from shared.readmodels.database import QUERY_SECONDS, Connection, Database, is_outage

SILENT_SECONDS = 8
_WATCH_SECONDS = 2

# Postgres's own limits miss a client that falls silent in the middle of a batch of statements.
_END_SILENT = """
SELECT pg_terminate_backend(pid) FROM pg_stat_activity
WHERE application_name = $1 AND usename = current_user AND state = 'active'
  AND wait_event IN ('ClientRead', 'ClientWrite') AND state_change < now() - $2 * interval '1s'
  AND pid IN (SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND granted)
"""
_ALIVE = "SELECT pid FROM pg_stat_activity WHERE application_name = $1"


class Sessions:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._pids: dict[Connection, int] = {}

    @contextlib.asynccontextmanager
    async def open(self) -> AsyncGenerator[Connection]:
        connection = await self._database.connect(
            idle_session_timeout=f"{SILENT_SECONDS}s",
            idle_in_transaction_session_timeout=f"{SILENT_SECONDS}s",
            client_connection_check_interval="2s",
        )
        try:
            async with asyncio.timeout(QUERY_SECONDS):
                self._pids[connection] = await connection.fetchval("SELECT pg_backend_pid()")
            yield connection
        except Exception as error:
            if is_outage(error, connection):
                raise Unavailable(f"Postgres is unreachable: {error}") from error
            raise
        finally:
            self._pids.pop(connection, None)
            connection.terminate()

    async def watch(self) -> None:
        while True:
            await asyncio.sleep(about(_WATCH_SECONDS))
            with contextlib.suppress(Unavailable):
                await self._end_stalled()

    async def _end_stalled(self) -> None:
        ours, schema = dict(self._pids), self._database.schema
        async with self._database.connection(_WATCH_SECONDS) as connection:
            await connection.execute(_END_SILENT, schema, SILENT_SECONDS)
            alive = {row["pid"] for row in await connection.fetch(_ALIVE, schema)}
        for session, pid in ours.items():
            if pid not in alive:
                session.terminate()
