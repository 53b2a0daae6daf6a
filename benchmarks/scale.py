import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import asyncpg
import click

from benchmarks.harness.installation import Installation
from benchmarks.harness.meters import megabytes
from benchmarks.harness.report import at_most, benchmark, latencies, table, targets
from benchmarks.harness.store import EVENTS_PER_USER, ensure_store, store_options
from benchmarks.harness.timing import alternate
from benchmarks.harness.workloads import Side, first_token, print_tallies, race, round_options


@benchmark
@store_options
@round_options
async def scale(users, keep, rounds, seconds):
    """The latencies of `compare` in a large store, beside an empty one.

    Embeddings are off in both, or the large store would be embedding its notes throughout.
    """
    with ExitStack() as closing:
        folder = (keep or Path(closing.enter_context(tempfile.TemporaryDirectory()))) / str(users)
        await ensure_store(folder, users)
        large = closing.enter_context(Installation(folder, EMBEDDING_PROVIDER="none"))
        await large.at_rest()
        empty = closing.enter_context(Installation(EMBEDDING_PROVIDER="none"))
        table(("Store", "NATS memory MB", "Postgres MB"), [await _sizes("large", large)])
        sides = await Side.of("large", large), await Side.of("empty", empty)
        for side in sides:
            await side.fill_histories()
            await side.fill_libraries()
        run = partial(race, sides=sides, rounds=rounds, seconds=seconds)
        results = [await run(work) for work in ("turn", "turns", "pages", "notes")]
        trials = (partial(first_token, side.chats[0]) for side in sides)
        tokens = await alternate(round(rounds * seconds * 50), *trials)

    print_tallies(tally for pair in results for tally in pair)
    latencies(dict(zip(("First token: large", "First token: empty"), tokens, strict=True)))
    pairs = {a.work: (a.times, b.times) for a, b in results} | {"First token": tokens}
    click.echo(f"{users * EVENTS_PER_USER:,} events of {users:,} users, to an empty store:\n")
    targets(*(at_most(f"{work}, p50", a.p50 / b.p50, 1.25) for work, (a, b) in pairs.items()))


async def _sizes(name, installation):
    connection = await asyncpg.connect(installation.stack.database_url)
    stored = await connection.fetchval("SELECT pg_database_size(current_database())")
    await connection.close()
    return name, megabytes({"nats": installation.processes()["nats"]}), stored / 1e6
