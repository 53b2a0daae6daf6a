"""A feature that exists only in tests, and runtimes that run it in the test's own process."""

import asyncio
from contextlib import AsyncExitStack
from dataclasses import replace

from schemas.base import Command, Event, Tombstone
from schemas.problems import Problem
from services import operations
from services.accounts.decider import ACCOUNTS
from shared.extensions import ExtensionContext
from shared.log.aggregate import Aggregate
from shared.readmodels.projection import Projection, Sql
from shared.roles import run_roles
from shared.runtime import open_runtime


class Add(Command):
    amount: int = 1
    note: str = ""
    limit: int = 1_000_000


class Remove(Command):
    pass


class Added(Event):
    amount: int
    note: str


class Removed(Tombstone):
    pass


def _decide(total, command, _now):
    if isinstance(command, Remove):
        return Removed()
    if total + command.amount > command.limit:
        raise Problem(409, "FULL", "The counter is full.")
    return Added(amount=command.amount, note=command.note)


def _apply(recorded):
    key = (recorded.owner, recorded.aggregate_id)
    if isinstance(recorded.data, Removed):
        yield Sql("DELETE FROM counters WHERE owner = $1 AND id = $2", *key)
        return
    yield Sql(
        """INSERT INTO counters VALUES ($1, $2, $3, $4) ON CONFLICT (owner, id)
        DO UPDATE SET total = counters.total + $3, note = $4""",
        *key,
        recorded.data.amount,
        recorded.data.note,
    )


COUNTER = Aggregate(
    kind="counter",
    state=int,
    initial=0,
    commands=Add | Remove,
    events=Added | Removed,
    evolve=lambda total, event: total + event.amount if isinstance(event, Added) else 0,
    decide=_decide,
)
COUNTERS = Projection(
    name="counters",
    tables="""CREATE TABLE counters (
        owner text, id text, total int CHECK (total >= 0), note text, PRIMARY KEY (owner, id))""",
    events=Added | Removed,
    apply=_apply,
)


def no_progress(_done, _total):
    pass


async def total_of(runtime, owner="ada", id="a"):
    reader = await runtime.scope(owner).read()
    query = "SELECT total FROM counters WHERE owner = $1 AND id = $2"
    return await reader.fetchval(query, owner, id)


class Processes:
    """Each runtime has its own connections and caches, as a process would."""

    def __init__(self):
        self._running = {}

    async def start(self, *roles, workers=(), aggregate=COUNTER, version=1, extend=None):
        context = ExtensionContext()
        context.add_aggregate(ACCOUNTS)
        context.add_aggregate(aggregate)
        context.add_projection(replace(COUNTERS, version=version))
        for worker in workers:
            context.add_worker(worker)
        if extend:
            extend(context)
        operations.register(context)
        closing = AsyncExitStack()
        runtime = await closing.enter_async_context(open_runtime(context, roles))
        self._running[runtime] = closing, asyncio.create_task(run_roles(runtime))
        await asyncio.sleep(0)
        return runtime

    async def stop(self, runtime, *, gently=True):
        closing, task = self._running.pop(runtime)
        runtime.stopping.set() if gently else task.cancel()
        await asyncio.wait([task])
        await closing.aclose()

    async def stop_all(self):
        for runtime in list(self._running):
            await self.stop(runtime, gently=False)
