"""One run: clients write while faults come in bursts, and then everything is checked."""

import asyncio
import time
from collections import Counter
from contextlib import suppress
from random import Random
from statistics import median

import aiohttp

from tests.chaos.api import Api
from tests.chaos.audit import audit_installation, audit_user
from tests.chaos.checker import BEYOND_REPAIR, Event, check_log
from tests.chaos.clients import Client, create_chat
from tests.chaos.faults import Nemesis, schedule
from tests.chaos.history import History
from tests.chaos.model import IDLE_SECONDS, Model
from tests.chaos.resources import Resources
from tests.chaos.system import System
from tests.tools.servers import Ledger

USERS = [f"user-{number}" for number in range(6)]
STUCK_SECONDS = 90


class Run:
    def __init__(self, directory, plan, note=lambda _line: None):
        self.plan, self.history = plan, History()
        self.figures = {}
        self._directory, self._began = directory, time.monotonic()
        self._note = lambda line: note(f"{time.monotonic() - self._began:7.1f}  {line}")
        self._ledger = Ledger(directory)
        self._recoveries = []

    async def perform(self):
        with Model(self._directory / "gates") as self._model:
            settings = self._model.settings | {
                "AI_IDLE_TIMEOUT_SECONDS": IDLE_SECONDS,
                "ENRICHMENT_RETRY_DELAY_SECONDS": 0.2,
                "JOBS_ENABLED": self.plan.operations is None,
            }
            async with (
                System(self._directory, self.plan, settings) as self._system,
                aiohttp.ClientSession() as self._session,
            ):
                creating = (create_chat(self._api(user), self._ledger) for user in USERS)
                chats = dict(zip(USERS, await asyncio.gather(*creating), strict=True))
                if self.plan.without:
                    await self._until_breach(chats)
                elif await self._disturb(chats):
                    await self._check(chats)
        return self

    @property
    def verdict(self):
        lines = [f"{promise}: {detail}" for promise, detail in self.history.violations]
        heading = f"Seed {self.plan.seed}, {self.plan.topology}: {len(lines)} violations"
        return "\n".join([heading, *lines[:20], f"Logs and data: {self._directory}"])

    def _api(self, user, name=""):
        random = Random(f"{self.plan.seed} api {name}")
        return Api(self._session, self._system.gateways, self.history, random, user)

    async def _disturb(self, chats):
        """Whether everything came to rest afterwards."""
        plan, clients, stopping = self.plan, [], asyncio.Event()
        for number in range(plan.clients):
            user, random = USERS[number % len(USERS)], Random(f"{plan.seed} client {number}")
            clients.append(Client(self._api(user, number), self.history, random, chats[user], plan))
        nemesis, resources = Nemesis(self._system, self._note), Resources(self._system)
        began = time.monotonic()
        async with asyncio.TaskGroup() as group:
            working = [group.create_task(client.run(stopping)) for client in clients]
            watching = group.create_task(resources.watch())
            if at_rest := await self._bursts(nemesis, clients):
                stopping.set()
                at_rest = await self._until(lambda: all(each.done() for each in working), clients)
            for task in (*working, watching):
                task.cancel()
        if plan.soak_seconds:
            resources.check(self.history)
            self.figures["resources"] = resources.quarters()
        self._summarize(nemesis, time.monotonic() - began)
        return at_rest

    async def _bursts(self, nemesis, clients):
        """After each burst everything must recover by itself, so no later kill hides a hang."""
        plan, random = self.plan, Random(f"{self.plan.seed} faults")
        end = time.monotonic() + (plan.soak_seconds or float("inf"))
        if await self._recovery(clients) is None:
            return False
        done = 0
        for faults in schedule(random, plan, self._system):
            await nemesis.burst(faults, random)
            if (seconds := await self._recovery(clients)) is None:
                return False
            self._recoveries.append(seconds)
            _, last = max(client.resumed for client in clients)
            self._note(f"recovered in {seconds:.1f} s, {last} last; {self.history.tally}")
            done += len(faults)
            if time.monotonic() > end:
                return True
            if not await self._write_until(plan.writes * done / plan.faults, clients):
                return False
        return await self._write_until(plan.writes, clients)

    async def _write_until(self, acknowledged, clients):
        while self.history.acknowledged < acknowledged:
            if await self._recovery(clients) is None:
                return False
        return True

    async def _recovery(self, clients):
        """Seconds until every client has seen the end of an acknowledged write."""
        began = time.monotonic()
        for client in clients:
            client.resumed = None
        recovered = await self._until(lambda: all(client.resumed for client in clients), clients)
        return time.monotonic() - began if recovered else None

    async def _until(self, condition, clients):
        deadline = time.monotonic() + STUCK_SECONDS
        while not condition() and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        doing = [client.doing for client in clients]
        return self.history.expect(condition(), "P4", f"Stuck. The clients are at {doing}")

    async def _until_breach(self, chats):
        """Checks while the clients work. Only what no later event could mend is a breach."""
        disturbing = asyncio.create_task(self._disturb(chats))
        breaches = []
        while not (breaches or disturbing.done()):
            await asyncio.wait([disturbing], timeout=0.5)
            trial = History(violations=list(self.history.violations))
            check_log(trial, await self._events(), self._ledger.calls)
            breaches = [each for each in trial.violations if BEYOND_REPAIR.search(each.detail)]
        disturbing.cancel()
        with suppress(asyncio.CancelledError):
            await disturbing
        self.history.violations = breaches

    async def _events(self):
        return [Event(*names, body["data"]) for *names, body in await self._system.read_log()]

    async def _check(self, chats):
        history, api = self.history, self._api(USERS[0])
        deadline = time.monotonic() + STUCK_SECONDS
        while busy := [w for w in (await api.get("/status"))["workers"] if _is_busy(w)]:
            if not history.expect(time.monotonic() < deadline, "P4", f"Still at work: {busy}"):
                break
            await asyncio.sleep(0.1)
        events = await self._events()
        self.figures["events"] = dict(Counter(event.type for event in events).most_common())
        self.figures["tool runs"] = sum(line.startswith("pay ") for line in self._ledger.calls)
        check_log(history, events, self._ledger.calls)
        for user, chat in chats.items():
            owner = next(event.owner for event in events if chat.endswith(f"/{event.id}"))
            own = [event for event in events if event.owner == owner]
            await audit_user(history, self._api(user), chat, own, self._model)
        stack = self._system.stack
        await audit_installation(history, api, stack, events, self._model, self._ledger)

    def _summarize(self, nemesis, seconds):
        history = self.history
        refusals = [
            ended - began
            for began, ended in history.refusals
            if not any(began < end and start < ended for start, end in nemesis.gateway_pauses)
        ]
        self.figures |= {
            "seconds": round(seconds),
            "faults": nemesis.injected.total(),
            "faults by kind": dict(sorted(nemesis.injected.items())),
            "model answers": dict(sorted(self._model.scripts.items())),
            "writes": dict(Counter(write.outcome for write in history.writes)),
            "reads checked": history.reads_checked,
            "answers": dict(sorted(history.answers.items())),
            "seconds to a 503": _spread(refusals),
            "seconds to recover": _spread(self._recoveries),
        }


def _is_busy(worker):
    return worker["waiting"] or worker["running"]


def _spread(values):
    values = sorted(values) or [0]
    figures = {"median": median(values), "p95": values[len(values) * 95 // 100], "max": values[-1]}
    return {"count": len(values)} | {name: round(value, 1) for name, value in figures.items()}
