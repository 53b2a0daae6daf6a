"""Connections to Postgres."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator, Callable
from typing import TYPE_CHECKING, Any

import asyncpg
import msgspec

from schemas.problems import Unavailable
from shared.encoding import to_json

if TYPE_CHECKING:
    Connection = asyncpg.Connection[asyncpg.Record]
else:
    Connection = asyncpg.Connection

QUERY_SECONDS = 5

# Faults of the server or the link, as opposed to faults of one statement.
OUTAGES = (
    OSError,
    asyncpg.ConnectionDoesNotExistError,
    asyncpg.PostgresConnectionError,
    asyncpg.OperatorInterventionError,
    asyncpg.InsufficientResourcesError,
    asyncpg.PostgresSystemError,
    asyncpg.TransactionRollbackError,
    asyncpg.IdleInTransactionSessionTimeoutError,
    # What a query gets between the server's last words and the end of the connection.
    asyncpg.InternalClientError,
)
_DRIVER_ERRORS = (asyncpg.PostgresError, asyncpg.InterfaceError, asyncpg.InternalClientError)


def is_outage(error: BaseException, connection: Connection) -> bool:
    return isinstance(error, OUTAGES) or connection.is_closed()


class Database:
    """A pool that drops any connection in doubt. asyncpg's own waits for such a one to recover,
    which turns a stalled server into stalled requests.

    `json` values arrive as bytes, ready for a socket, and `jsonb` values arrive decoded. As a
    parameter, either takes any value that msgspec can encode.
    """

    def __init__(self, url: str, size: int) -> None:
        self.schema = "public"
        self.on_connect: Callable[[], None] = lambda: None
        self._url = url
        self._idle: list[Connection] = []
        self._slots = asyncio.Semaphore(size)

    async def connect(self, schema: str = "", **settings: str) -> Connection:
        """A connection of the caller's own, outside the pool."""
        schema = schema or self.schema
        defaults = {
            # Shows which schemas are in use.
            "application_name": schema,
            "search_path": f"{schema}, public",
            "timezone": "UTC",
            "jit": "off",
            # A plan is kept, and one made while a table was tiny would scan it as it fills.
            "enable_seqscan": "off",
            # Rows and their checkpoint commit together, so a lost commit is simply done again.
            "synchronous_commit": "off",
            # The session of a client that has vanished would hold its slot for two hours.
            "tcp_keepalives_idle": "9",
            "tcp_keepalives_interval": "2",
            "tcp_keepalives_count": "3",
        }
        try:
            async with asyncio.timeout(QUERY_SECONDS):
                return await _open(self._url, defaults | settings)
        except (OSError, ValueError, *_DRIVER_ERRORS) as error:
            raise Unavailable(f"Cannot reach Postgres: {str(error) or 'timed out'}") from error

    @contextlib.asynccontextmanager
    async def connection(self, timeout: float = QUERY_SECONDS) -> AsyncGenerator[Connection]:
        """Borrow a connection for at most `timeout` seconds."""
        try:
            async with asyncio.timeout(timeout), self._slots:
                connection = await self._take()
                try:
                    yield connection
                except BaseException as error:
                    if not isinstance(error, Exception):
                        connection.terminate()
                    elif is_outage(error, connection):
                        connection.terminate()
                        raise Unavailable("Postgres is unreachable.") from error
                    raise
                finally:
                    self._idle.append(connection)
        except TimeoutError:
            # The idle ones share the link, and would each cost another request its time-out.
            self.close()
            raise Unavailable("Postgres did not answer in time.") from None

    def close(self) -> None:
        while self._idle:
            self._idle.pop().terminate()

    async def _take(self) -> Connection:
        while self._idle:
            connection = self._idle.pop()
            if not connection.is_closed():
                return connection
        connection = await self.connect()
        self.on_connect()
        return connection


async def _open(url: str, settings: dict[str, str]) -> Connection:
    connection: Connection = await asyncpg.connect(
        url, server_settings=settings, statement_cache_size=500, max_cached_statement_lifetime=0
    )
    try:
        for name, encoder, decoder in _CODECS:
            await connection.set_type_codec(
                name, schema="pg_catalog", encoder=encoder, decoder=decoder, format="binary"
            )
    except BaseException:
        connection.terminate()
        raise
    return connection


def _to_jsonb(value: Any) -> bytes:
    return b"\x01" + to_json(value)


def _from_jsonb(data: bytes) -> Any:
    return msgspec.json.decode(data[1:])


_CODECS: list[tuple[str, Callable[[Any], bytes], Callable[[bytes], Any]]] = [
    ("json", to_json, bytes),
    ("jsonb", _to_jsonb, _from_jsonb),
]
