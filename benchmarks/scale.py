import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from random import Random

import asyncpg
import click

from benchmarks.harness.installation import Installation
from benchmarks.harness.meters import megabytes
from benchmarks.harness.report import at_most, benchmark, latencies, table, targets
from benchmarks.harness.store import EVENTS_PER_USER, ensure_store, open_log, store_options
from benchmarks.harness.timing import Times, alternate, timed
from benchmarks.harness.workloads import (
    CLIENTS,
    Side,
    first_token,
    print_tallies,
    race,
    round_options,
)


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
        heading = ("Store", "Subjects", "Log MB", "NATS memory MB", "Postgres MB")
        table(heading, [("large", *await _sizes(large)), ("empty", *await _sizes(empty))])
        places = Random().sample(range(1, users), CLIENTS)
        chats = [await large.stored_chat(place) for place in places]
        cold = Times([await timed(chat.turn()) for chat in chats])
        sides = await Side.of("large", large, chats), await Side.of("empty", empty)
        for side in sides:
            await side.fill_histories()
            await side.fill_libraries()
        run = partial(race, sides=sides, rounds=rounds, seconds=seconds)
        results = [await run(work) for work in ("turn", "turns", "pages", "notes")]
        trials = (partial(first_token, side.chats[0]) for side in sides)
        tokens = await alternate(round(rounds * seconds * 50), *trials)

    print_tallies(tally for pair in results for tally in pair)
    latencies(
        {
            "First token: large": tokens[0],
            "First token: empty": tokens[1],
            "A stored chat's first turn": cold,
        }
    )
    pairs = {a.work: (a.times, b.times) for a, b in results} | {"First token": tokens}
    click.echo(f"{users * EVENTS_PER_USER:,} events of {users:,} users, to an empty store:\n")
    targets(*(at_most(f"{work}, p50", a.p50 / b.p50, 1.25) for work, (a, b) in pairs.items()))


async def _sizes(installation):
    async with open_log(installation.stack.nats_url) as log:
        states = [(await stream.api("STREAM.INFO"))["state"] for stream in log.streams]
    subjects, size = (sum(each.get(key, 0) for each in states) for key in ("num_subjects", "bytes"))
    connection = await asyncpg.connect(installation.stack.database_url)
    stored = await connection.fetchval("SELECT pg_database_size(current_database())")
    await connection.close()
    memory = megabytes({"nats": installation.processes()["nats"]})
    return subjects, size / 1e6, memory, stored / 1e6
