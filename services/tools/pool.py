"""This process's warm connections: one for each MCP server that is in use."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import asynccontextmanager
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from schemas.accounts import AccountClosed
from schemas.tools import SERVER_KIND
from services.tools.decider import SERVER, Server
from services.tools.faults import NotDelivered
from services.tools.secrets import load_secrets
from services.tools.settings import ToolSettings
from shared.broker import Message
from shared.log.live import committed
from shared.runtime import Runtime
from shared.scope import Scope
from shared.secrets import SecretLost

if TYPE_CHECKING:
    from services.tools.client.connection import Connection


class _Warm(NamedTuple):
    revision: int
    connection: "Connection"


class Pool:
    def __init__(self, idle_seconds: float) -> None:
        self._idle_seconds = idle_seconds
        self._warm: dict[tuple[str, str], _Warm] = {}
        self._living: set[asyncio.Task[None]] = set()

    async def connect(self, scope: Scope, server_id: str) -> "Connection":
        """The server as it is configured now. The connection may still be starting."""
        server = (await scope.load(SERVER, server_id, latest=True)).state
        return await self.connect_to(scope, server_id, server)

    async def connect_to(self, scope: Scope, server_id: str, server: Server) -> "Connection":
        key = scope.owner, server_id
        if server.config is None or not server.config.is_enabled:
            raise NotDelivered(f"The server is {'disabled' if server.config else 'deleted'}.")
        if connection := self._usable(key, server.revision):
            return connection
        try:
            secrets = await load_secrets(scope, server.config)
        except SecretLost as lost:
            raise NotDelivered(lost.message) from None
        # Loading the SDK takes a second or more, in which heartbeats must go on.
        client = await asyncio.to_thread(import_module, "services.tools.client.connection")
        if connection := self._usable(key, server.revision):
            return connection
        self.end(*key)
        started: Connection = client.Connection(server.config, secrets, self._idle_seconds)
        self._warm[key] = _Warm(server.revision, started)
        self._living.add(started.task)
        started.task.add_done_callback(lambda _: self._forget(key, started))
        return started

    def warm(self, owner: str, server_id: str) -> "Connection | None":
        """Without a look at the log, for a caller that has only just used `connect`."""
        return self._usable((owner, server_id), revision=0)

    def end(self, owner: str, server_id: str) -> None:
        if warm := self._warm.pop((owner, server_id), None):
            warm.connection.close()

    async def end_outdated(self, runtime: Runtime, owner: str | None) -> None:
        for key in self._keys(owner):
            server = (await runtime.scope(key[0]).load(SERVER, key[1])).state
            if not (server.config and self._usable(key, server.revision)):
                self.end(*key)

    def end_all(self, owner: str | None) -> None:
        for key in self._keys(owner):
            self.end(*key)

    async def close(self) -> None:
        self.end_all(None)
        await asyncio.gather(*self._living)

    def _keys(self, owner: str | None) -> list[tuple[str, str]]:
        """Of one owner's connections, or of all."""
        return [key for key in self._warm if owner in (None, key[0])]

    def _usable(self, key: tuple[str, str], revision: int) -> "Connection | None":
        warm = self._warm.get(key)
        usable = warm and warm.revision >= revision and not warm.connection.ended
        return warm.connection if warm and usable else None

    def _forget(self, key: tuple[str, str], ended: "Connection") -> None:
        self._living.discard(ended.task)
        if key in self._warm and self._warm[key].connection is ended:
            del self._warm[key]


@asynccontextmanager
async def open_pool(runtime: Runtime) -> AsyncGenerator[Pool]:
    pool = Pool(runtime.context.add_settings(ToolSettings).mcp_idle_timeout_seconds)
    try:
        yield pool
    finally:
        await pool.close()


async def end_changed_servers(runtime: Runtime) -> None:
    """Every tools process has a pool, so this follows the live channel and is no worker."""
    pool = runtime.get(Pool)
    async with runtime.live.inbox(committed(kind=SERVER_KIND)) as inbox:
        inbox.missed = True
        while True:
            await inbox.wait(3600)
            if inbox.missed:
                inbox.missed = False
                await pool.end_outdated(runtime, None)
            elif inbox.messages:
                await pool.end_outdated(runtime, _owner_of(inbox.take()))


async def end_servers_of_closed_accounts(runtime: Runtime) -> None:
    async with runtime.live.inbox(committed(type=AccountClosed.__name__)) as inbox:
        while True:
            inbox.missed = False  # What is missed here ends when it has been idle.
            await inbox.wait(3600)
            if inbox.messages:
                runtime.get(Pool).end_all(_owner_of(inbox.take()))


def _owner_of(event_copy: Message) -> str:
    return event_copy.subject.split(".")[3]
