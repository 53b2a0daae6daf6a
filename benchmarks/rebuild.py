import asyncio
import os
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import click
import psutil

from benchmarks.harness.meters import cpu_seconds
from benchmarks.harness.report import at_least, at_most, benchmark, table, targets
from benchmarks.harness.store import ensure_store, open_log, store_options
from tests.support.servers import embedded_nats, embedded_postgres
from tests.support.stack import HEARTHLOG, ROOT, clean_environment


class Result(NamedTuple):
    events: int
    read_rate: float
    rebuild_rate: float
    own_microseconds: float
    postgres_microseconds: float
    megabytes: float


@benchmark
@store_options
async def rebuild(users, keep):
    """`hearthlog rebuild`, beside a consumer that only reads and decodes the same log."""
    results = []
    with tempfile.TemporaryDirectory() as temporary:
        for size in (users // 10, users):
            folder = (keep or Path(temporary)) / str(size)
            await ensure_store(folder, size)
            results.append(await _measure(folder / "data"))
    small, large = results
    heading = ("Events", "Read a second", "Rebuilt a second", "CPU µs each", "In Postgres", "MB")
    table(heading, results)
    targets(
        at_least("Rate, to the bare consumer's", large.rebuild_rate / large.read_rate, 0.25),
        at_most("Peak memory, MB", large.megabytes, 500),
        at_most(
            "Time per event, to a tenth of the log", small.rebuild_rate / large.rebuild_rate, 1.25
        ),
    )


async def _measure(data):
    with ExitStack() as closing:
        nats_url = closing.enter_context(embedded_nats(data))
        database_url = closing.enter_context(embedded_postgres(data))
        postgres = psutil.Process(int((data / "postgres/postmaster.pid").read_text().split()[0]))

        def postgres_seconds():
            return cpu_seconds({"postgres": [postgres, *postgres.children()]}).total()

        events, read_seconds = await _read_and_decode(nats_url)
        before = postgres_seconds()
        seconds, usage = await asyncio.to_thread(_rebuild, nats_url, database_url)
        in_postgres = postgres_seconds() - before
    each = [cpu * 1e6 / events for cpu in (usage.ru_utime + usage.ru_stime, in_postgres)]
    return Result(events, events / read_seconds, events / seconds, *each, usage.ru_maxrss / 1000)


async def _read_and_decode(url):
    events = 0
    async with open_log(url) as log:
        started = time.perf_counter()
        for stream in log.streams:
            async for page in stream.pages(">", size=2000):
                events += len([await log.decode(stored) for stored in page])
        return events, time.perf_counter() - started


def _rebuild(nats_url, database_url):
    environment = clean_environment(NATS_URL=nats_url, DATABASE_URL=database_url)
    started = time.perf_counter()
    command = [*HEARTHLOG, "rebuild"]
    with subprocess.Popen(command, env=environment, cwd=ROOT, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise click.ClickException("The rebuild failed.")
    return time.perf_counter() - started, usage
