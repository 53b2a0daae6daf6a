"""Reads that wait until the read models hold every write acknowledged before they began (P2)."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import AsyncGenerator
from typing import Any, Generic, TypeVar

import asyncpg
import msgspec

from schemas.problems import Unavailable
from shared.log.store import EventLog
from shared.memo import Memo
from shared.readmodels.database import QUERY_SECONDS, Connection, Database, is_outage

T = TypeVar("T")

MAX_WAIT_SECONDS = 5
# Each commit wakes every listener. A process that has let so many pass unused stops listening.
UNHEEDED_COMMITS = 256
_MEMO_BYTES = 16 << 20


class Json(Generic[T]):
    """A `T` that is already JSON, as Postgres made it. It goes to the socket undecoded."""

    __slots__ = ("data",)

    def __init__(self, data: bytes) -> None:
        self.data = data

    def decode(self, type: type[T]) -> T:
        return msgspec.json.decode(self.data, type=type)


class Heads:
    """Asks for a partition's head. Reads that began before a question was sent share it."""

    def __init__(self, log: EventLog) -> None:
        self._log = log
        self._waiting: dict[int, list[asyncio.Future[int]]] = defaultdict(list)
        self._asking: dict[int, asyncio.Task[None]] = {}

    def of(self, partition: int) -> asyncio.Future[int]:
        answer: asyncio.Future[int] = asyncio.get_running_loop().create_future()
        self._waiting[partition].append(answer)
        if partition not in self._asking:
            self._asking[partition] = asyncio.create_task(self._ask(partition))
        return answer

    async def _ask(self, partition: int) -> None:
        while answers := self._waiting.pop(partition, None):
            try:
                head = await self._log.streams[partition].head()
            except Exception as error:
                # Those who came since would only wait for a second time-out.
                for answer in answers + self._waiting.pop(partition, []):
                    if not answer.done():
                        answer.set_exception(error)
            else:
                for answer in answers:
                    if not answer.done():
                        answer.set_result(head)
        del self._asking[partition]


class Checkpoints:
    """How far the projector has come, as Postgres announces it on each commit."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._listener: Connection | None = None
        self._connecting = asyncio.Lock()
        self._known: dict[int, int] = {}
        self._moved: dict[int, asyncio.Event] = defaultdict(asyncio.Event)
        self._unheeded = 0
        self.memo = Memo[Any](_MEMO_BYTES)
        """What readers have learnt. It is forgotten along with the checkpoints."""
        # A Postgres that has crashed may have lost its last commits.
        database.on_connect = self.forget

    def have_reached(self, partition: int, sequence: int) -> bool:
        self._unheeded = 0
        return self._known.get(partition, -1) >= sequence

    async def wait(self, partition: int, sequence: int) -> None:
        if self.have_reached(partition, sequence):
            return
        try:
            async with asyncio.timeout(MAX_WAIT_SECONDS):
                while not self.have_reached(partition, sequence):
                    if self._listener is None:
                        await self._listen()
                    else:
                        await self._moved[partition].wait()
        except TimeoutError:
            self.forget()
            raise Unavailable("The read models are behind the log.", "READ_MODELS_BEHIND") from None

    def forget(self) -> None:
        listener, self._listener = self._listener, None
        if listener:
            listener.terminate()
        self._known.clear()
        self.memo.clear()
        while self._moved:
            self._moved.popitem()[1].set()

    async def _listen(self) -> None:
        async with self._connecting:
            if self._listener:
                return
            connection = await self._database.connect()
            try:
                await connection.add_listener(self._database.schema, self._on_commit)
                with contextlib.suppress(asyncpg.UndefinedTableError):
                    for row in await connection.fetch("SELECT * FROM checkpoints"):
                        self._advance(row["partition"], row["sequence"])
            except BaseException as error:
                was_outage = is_outage(error, connection)
                connection.terminate()
                if was_outage and isinstance(error, Exception):
                    raise Unavailable("Postgres is unreachable.") from error
                raise
            connection.add_termination_listener(self._on_lost)
            self._listener = connection

    def _on_commit(self, _connection: object, _pid: int, _channel: str, payload: object) -> None:
        self._unheeded += 1
        # An empty payload says that the read models are starting over.
        if not payload or self._unheeded > UNHEEDED_COMMITS:
            self.forget()
            return
        partition, sequence = str(payload).split()
        self._advance(int(partition), int(sequence))

    def _on_lost(self, connection: object) -> None:
        if connection is self._listener:
            self.forget()

    def _advance(self, partition: int, sequence: int) -> None:
        self._known[partition] = max(sequence, self._known.get(partition, 0))
        if moved := self._moved.pop(partition, None):
            moved.set()


class Reader:
    """Queries for one owner. Each sees the log up to `position`, or more."""

    def __init__(
        self,
        database: Database,
        checkpoints: Checkpoints,
        owner: str,
        partition: int,
        position: int,
    ) -> None:
        self.owner = owner
        self.position = position
        self.memo = checkpoints.memo
        self._database = database
        self._checkpoints = checkpoints
        self._partition = partition

    @contextlib.asynccontextmanager
    async def connection(self, timeout: float = QUERY_SECONDS) -> AsyncGenerator[Connection]:
        while True:
            await self._checkpoints.wait(self._partition, self.position)
            async with self._database.connection(timeout) as connection:
                # Opening a connection forgets the checkpoints.
                if self._checkpoints.have_reached(self._partition, self.position):
                    yield connection
                    return

    async def fetch(self, query: str, *arguments: Any) -> list[asyncpg.Record]:
        async with self.connection() as connection:
            return await connection.fetch(query, *arguments)

    async def fetchrow(self, query: str, *arguments: Any) -> asyncpg.Record | None:
        async with self.connection() as connection:
            return await connection.fetchrow(query, *arguments)

    async def fetchval(self, query: str, *arguments: Any) -> Any:
        async with self.connection() as connection:
            return await connection.fetchval(query, *arguments)

    async def json(self, query: str, *arguments: Any) -> Json[Any] | None:
        """The one `json` value that the query selects."""
        data = await self.fetchval(query, *arguments)
        return None if data is None else Json(data)

    async def json_list(self, query: str, *arguments: Any) -> Json[list[Any]]:
        """The `json` value of each row, as an array."""
        rows = await self.fetch(query, *arguments)
        return Json(b"[" + b",".join([row[0] for row in rows]) + b"]")

    async def decoded(
        self, type: type[T], query: str, *arguments: Any, revision: str | None = None
    ) -> T | None:
        """The answer is kept for as long as `revision`, which the caller has just read."""
        key = (query, arguments)
        if revision and (kept := self.memo.get(key)) and kept[0] == revision:
            return kept[1]
        found = await self.json(query, *arguments)
        value = found.decode(type) if found else None
        if revision:
            self.memo.put(key, (revision, value), len(found.data) if found else 0)
        return value
