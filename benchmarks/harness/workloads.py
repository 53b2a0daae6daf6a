"""Turns, notes and library pages, on any server that answers Hearthlog's routes for them."""

import asyncio
import time
from collections import Counter
from contextlib import nullcontext
from functools import partial
from itertools import cycle, islice
from random import Random

import click

from benchmarks.harness import texts
from benchmarks.harness.meters import cpu_seconds, megabytes
from benchmarks.harness.report import table
from benchmarks.harness.timing import Times, repeat
from benchmarks.servers.model import REPLY

CLIENTS = 32
_PAGE_ROWS = 20
_HISTORY_TURNS = 12


class Side:
    """One server under test. `processes` and `settle` are functions."""

    def __init__(self, name, chats, processes, settle=None, alone=nullcontext):
        self.name, self.chats, self.processes = name, chats, processes
        self.settle = settle or partial(asyncio.sleep, 0)
        self.alone = alone
        chance = Random(0)
        self._notes = cycle(islice(texts.latin(chance).notes(chance), 20_000))

    @classmethod
    async def of(cls, name, installation, chats=None):
        chats = chats or await installation.chats(CLIENTS)
        return cls(name, chats, installation.processes, installation.caught_up)

    async def turn(self, chat):
        if REPLY.strip().encode() not in (answer := await chat.turn()):
            raise AssertionError(f"Not the model's reply: {answer}")

    async def save(self, chat):
        await chat.client.send("POST", "/items", {"rawText": next(self._notes), "enrich": False})

    async def page(self, chat):
        await chat.client.send("GET", "/library")

    async def fill_histories(self):
        for _ in range(_HISTORY_TURNS):
            await asyncio.gather(*map(self.turn, self.chats))

    async def fill_libraries(self):
        for _ in range(_PAGE_ROWS + 1):
            await asyncio.gather(*map(self.save, self.chats))
        assert len((await self.chats[0].client.get("/library"))["items"]) == _PAGE_ROWS


class Tally:
    """What one side did in all its rounds of one workload."""

    def __init__(self, work, side):
        self.work, self.side = work, side
        self.times, self.seconds, self.cpu, self.megabytes = Times(), 0, Counter(), 0

    @property
    def rate(self):
        return len(self.times) / self.seconds

    async def add_round(self, operation, clients, seconds):
        """The clock runs on until all that was written can be read."""
        side = self.side
        with side.alone():
            before, started = cpu_seconds(side.processes()), time.perf_counter()
            chats = side.chats[:clients]
            self.times += await repeat([partial(operation, side, each) for each in chats], seconds)
            await side.settle()
            self.seconds += time.perf_counter() - started
            self.cpu += cpu_seconds(side.processes()) - before
        self.megabytes = max(self.megabytes, megabytes(side.processes()))


_WORKLOADS = {
    "turn": ("One turn at a time", Side.turn, 1),
    "turns": (f"Turns in {CLIENTS} chats", Side.turn, CLIENTS),
    "notes": ("Saving notes", Side.save, CLIENTS),
    "pages": ("Library pages", Side.page, CLIENTS),
}


def round_options(command):
    rounds = click.option("--rounds", type=click.IntRange(1, 50), default=5, help="For each side.")
    length = click.option("--seconds", type=click.FloatRange(0.1, 60), default=2, help="A round's.")
    return rounds(length(command))


async def race(workload, sides, rounds, seconds):
    """A `Tally` for each side, from rounds that alternate."""
    name, operation, clients = _WORKLOADS[workload]
    tallies = [Tally(name, side) for side in sides]
    for _ in range(rounds):
        for tally in tallies:
            await tally.add_round(operation, clients, seconds)
    return tallies


async def first_token(chat):
    """Milliseconds from sending a turn to its first delta."""
    arrivals, started = [], time.perf_counter()

    def note(chunk):
        if b"event: delta" in chunk:
            arrivals.append(time.perf_counter())

    await chat.turn(on_chunk=note)
    return (arrivals[0] - started) * 1000


def print_tallies(tallies):
    def row(each):
        cpu = each.cpu.total() * 1000 / len(each.times)
        name = f"{each.work}: {each.side.name}"
        return name, each.rate, each.times.p50, each.times.p99, cpu, round(each.megabytes)

    table(("Work", "Per second", "p50 ms", "p99 ms", "CPU ms each", "MB"), map(row, tallies))


def print_cpu(tallies, names=("gateway", "llm", "projector", "enrichment", "nats", "postgres")):
    rows = [
        (each.work, *(each.cpu[name] * 1000 / len(each.times) for name in names))
        for each in tallies
    ]
    table(("CPU ms each", *names), rows)
