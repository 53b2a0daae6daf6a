"""One process's connections, and everything that is built on them."""

import asyncio
from collections.abc import AsyncGenerator, Collection
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any, TypeVar

from tenacity import retry, retry_if_exception, stop_after_delay, wait_fixed

from schemas.problems import Unavailable
from shared.blobs import Blobs
from shared.broker import Broker, NoAnswer, NobodyListening
from shared.broker_security import security_options
from shared.extensions import ExtensionContext
from shared.log.commands import CommandLoop
from shared.log.live import Live
from shared.log.snapshots import Snapshots
from shared.log.store import EventLog
from shared.readmodels.database import Database
from shared.readmodels.reads import Checkpoints, Heads
from shared.readmodels.schema import schema_name
from shared.scope import Scope
from shared.secrets import Secrets
from shared.settings import Settings, SetupError
from shared.stream import may_pass
from shared.workers.queues import Backlog

T = TypeVar("T")


class Runtime:
    def __init__(self, context: ExtensionContext, roles: Collection[str]) -> None:
        self.context = context
        self.roles = frozenset(roles)
        self.settings = settings = context.add_settings(Settings)
        if not (settings.nats_url and settings.database_url):
            raise SetupError("Set NATS_URL and DATABASE_URL, or use `hearthlog up`.")
        self._nats_url = settings.nats_url.get_secret_value()
        self.broker = Broker()
        self.database = Database(settings.database_url.get_secret_value(), settings.db_pool_size)
        self.blobs = Blobs(self.broker)
        self.secrets = Secrets(self.broker, settings)
        self.backlog = Backlog(self.broker)
        self.log = EventLog(self.broker, self.blobs, context.event_types)
        self.live = Live(self.log)
        self.commands = CommandLoop(self.log, Snapshots(self.database), context.aggregates.values())
        self.heads = Heads(self.log)
        self.checkpoints = Checkpoints(self.database)
        self.stopping = asyncio.Event()
        self.resources: dict[type[Any], Any] = {}

    def scope(self, owner: str) -> Scope:
        return Scope(self, owner)

    def get(self, resource: type[T]) -> T:
        return self.resources[resource]

    async def caught_up(self) -> None:
        """Wait until the read models hold every owner's writes, for a query across owners."""

        async def wait(partition: int) -> None:
            await self.checkpoints.wait(partition, await self.heads.of(partition))

        await asyncio.gather(*map(wait, range(len(self.log.streams))))

    async def connect(self) -> None:
        name = f"hearthlog {' '.join(sorted(self.roles))}"
        await self.broker.connect(self._nats_url, name=name, **security_options(self.settings))
        try:
            await self._open_streams()
        except (NoAnswer, NobodyListening) as error:
            raise Unavailable("NATS answers, but JetStream is off or has no leader.") from error
        self.database.schema = schema_name(self.log.id, self.context.projections)
        async with self.database.connection():
            pass

    async def close(self) -> None:
        self.checkpoints.forget()
        self.database.close()
        await self.broker.close()

    # A cluster that has just started accepts clients before it has elected its leaders.
    @retry(
        retry=retry_if_exception(may_pass),
        wait=wait_fixed(0.25),
        stop=stop_after_delay(20),
        reraise=True,
    )
    async def _open_streams(self) -> None:
        replicas = self.settings.nats_replicas
        await self.log.open(self.settings.log_partitions, replicas)
        for store in (self.blobs, self.secrets, self.backlog):
            await store.open(replicas)


@asynccontextmanager
async def open_runtime(
    context: ExtensionContext, roles: Collection[str] = ()
) -> AsyncGenerator[Runtime]:
    """Connect, and open the resources of these roles. A command line tool has no role."""
    runtime = Runtime(context, roles)
    async with AsyncExitStack() as closing:
        closing.push_async_callback(runtime.close)
        try:
            await runtime.connect()
        except Unavailable as error:
            raise SetupError(error.message) from None
        for resource in context.resources:
            if resource.roles is None or resource.roles & runtime.roles:
                opened = await closing.enter_async_context(resource.open(runtime))
                runtime.resources[resource.type] = opened
        yield runtime
