"""The faults, and the seeded order in which they come."""

import asyncio
import time
from collections import Counter
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress
from typing import NamedTuple

import psutil

from tests.chaos.system import STREAMS

# How often each kind is drawn.
KINDS = {
    "kill-role": 6,
    "kill-nats": 3,
    "kill-postgres": 2,
    "kill-mcp": 1,
    "kill-everything": 1,
    "pause-role": 4,
    "pause-nats": 2,
    "pause-postgres": 1,
    "drop-nats": 2,
    "drop-postgres": 2,
    "stall-nats": 1,
    "stall-postgres": 1,
    "black-hole-nats": 1,
    "black-hole-postgres": 1,
    "lose-acks": 2,
    "refuse-appends": 1,
}
SPARING = tuple(kind for kind in KINDS if not kind.startswith("kill-"))
"""Those that leave every process alive."""
_LONG_SHARE = 0.2


class Fault(NamedTuple):
    kind: str
    target: str
    """A process, or a stream that stands for the node that leads it."""
    seconds: float


def schedule(random, plan, system):
    """Bursts of overlapping faults. Each kind comes once before any is drawn by weight."""
    roles = [name for name in system.names if name not in system.proxies]
    kinds = random.sample(plan.kinds, len(plan.kinds))
    kinds += random.choices(plan.kinds, [KINDS[kind] for kind in plan.kinds], k=plan.faults)
    faults = []
    for kind in kinds[: plan.faults]:
        if kind.endswith("-role"):
            target = random.choice(plan.roles or roles)
        elif kind.endswith("-postgres"):
            target = "postgres"
        elif kind.endswith(("-nats", "-acks")):
            target = random.choice(system.nodes + STREAMS if len(system.nodes) > 1 else ["nats"])
        else:
            target = "all"
        # A long one outlasts every time-out: deliveries, claims, pings and elections.
        is_long = random.random() < _LONG_SHARE
        seconds = random.uniform(9, 13) if is_long else random.uniform(0.2, 2.5)
        faults.append(Fault(kind, target, round(min(seconds, plan.longest_seconds), 1)))
    while faults:
        size = random.randint(*plan.burst)
        yield faults[:size]
        del faults[:size]


class Nemesis:
    def __init__(self, system, note):
        self.injected = Counter()
        self.gateway_pauses = []
        self._system = system
        self._note = note
        self._pauses = Counter()

    async def burst(self, faults, random):
        """Returns once every fault has been lifted."""
        async with asyncio.TaskGroup() as group:
            for fault in faults:
                injecting = group.create_task(self._inject(fault))
                await asyncio.sleep(random.uniform(0.3, 1.5))
                if fault.kind == "kill-everything":
                    await injecting

    async def _inject(self, fault):
        kind, target, seconds = fault
        if target in STREAMS:
            target = await self._system.leader_of(target) or self._system.nodes[0]
        self._note(f"{kind} {target} {seconds} s")
        action = kind if hasattr(self, _method(kind)) else kind.rpartition("-")[0]
        # One that finds nothing to hit, such as a process that is already dead, is not counted.
        if await getattr(self, _method(action))(target, seconds) is not False:
            self.injected[kind] += 1

    async def _do_kill(self, name, seconds):
        """Pausing the supervisor keeps it from starting another at once."""
        victims = self._system.processes(name)
        with self._paused(self._system.processes()[:1]):
            hit = _kill(victims if name == "postgres" else victims[:1])
            await asyncio.sleep(seconds)
        return hit

    async def _do_kill_mcp(self, *_):
        roles = [name for name in self._system.names if name.startswith("tools")]
        return _kill([server for name in roles for server in self._system.processes(name)[1:]])

    async def _do_kill_everything(self, *_):
        victims = self._system.processes()
        with self._paused(victims):
            _kill(victims)
        stack = self._system.stack
        await asyncio.to_thread(stack.process.wait)
        stack.launch()
        while not _is_ready(stack):
            # Faults that are still in force may fail a start, as they would for systemd.
            if stack.process.poll() is not None:
                stack.launch()
            await asyncio.sleep(0.1)

    async def _do_pause(self, name, seconds):
        began, victims = time.monotonic(), self._system.processes(name)
        with self._paused(victims):
            await asyncio.sleep(seconds)
        if name.startswith("gateway"):
            self.gateway_pauses.append((began, time.monotonic()))
        return bool(victims)

    async def _do_drop(self, name, seconds):
        with self._system.proxies[name].mode("refuse"):
            self._system.proxies[name].drop()
            await asyncio.sleep(seconds)

    async def _do_stall(self, name, seconds):
        with self._system.proxies[name].mode("stall"):
            await asyncio.sleep(seconds)

    async def _do_black_hole(self, name, _seconds):
        self._system.proxies[name].black_hole()

    async def _do_lose_acks(self, _name, seconds):
        proxies = [self._system.proxies[node] for node in self._system.nodes]
        before = sum(proxy.lost_acknowledgements for proxy in proxies)
        with ExitStack() as losing:
            for proxy in proxies:
                losing.enter_context(proxy.mode("lose-acks"))
            await asyncio.sleep(seconds)
        return sum(proxy.lost_acknowledgements for proxy in proxies) > before

    async def _do_refuse_appends(self, _name, seconds):
        async with self._refusing() as obeyed:
            await asyncio.sleep(seconds)
        return obeyed

    @asynccontextmanager
    async def _refusing(self):
        try:
            yield await self._system.refuse_appends(True)
        finally:
            async with asyncio.timeout(120):
                while not await self._system.refuse_appends(False):  # noqa: ASYNC110
                    await asyncio.sleep(0.2)

    @contextmanager
    def _paused(self, processes):
        """Overlapping pauses of one process end with the last."""
        self._pauses.update(processes)
        _each(processes, psutil.Process.suspend)
        try:
            yield
        finally:
            self._pauses -= Counter(processes)
            _each([each for each in processes if each not in self._pauses], psutil.Process.resume)


def _is_ready(stack):
    """For a moment, the folder still holds what the killed supervisor announced."""
    running = stack.running
    return running and running.ready and running.pids["up"] == stack.process.pid


def _method(action):
    return f"_do_{action.replace('-', '_')}"


def _kill(processes):
    alive = []
    _each(processes, lambda each: each.status() == psutil.STATUS_ZOMBIE or alive.append(each))
    _each(alive, psutil.Process.kill)
    return bool(alive)


def _each(processes, action):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            action(process)
