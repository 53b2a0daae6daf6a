import asyncio

import click

from benchmarks.harness.installation import Installation
from benchmarks.harness.meters import cpu_seconds, megabytes
from benchmarks.harness.report import at_most, benchmark, table, targets


@benchmark
@click.option("--seconds", type=click.IntRange(1, 600), default=32)
async def idle(seconds):
    """CPU and memory at rest, after a turn and with a note embedded."""
    with Installation() as installation:
        await installation.at_rest()
        unused = megabytes(installation.processes())
        chat = await installation.chat()
        await chat.turn()
        await chat.client.post("/items", rawText="The lamp needs a new wick.", enrich=False)
        await chat.client.post("/search", query="lighting")
        await installation.at_rest()
        before = cpu_seconds(installation.processes())
        await asyncio.sleep(seconds)
        processes = installation.processes()
        used = cpu_seconds(processes) - before
        memory = {name: megabytes({name: group}) for name, group in processes.items()}
    rows = [(name, used[name] / seconds * 100, round(size)) for name, size in memory.items()]
    table(("Process", "% of a core", "MB"), rows)
    targets(
        at_most("CPU, % of a core", used.total() / seconds * 100, 1),
        at_most("Memory before any use, MB", unused, 600),
        at_most("Memory with the embedding model, MB", sum(memory.values()), 600),
    )
