from contextlib import ExitStack, contextmanager
from functools import partial

import asyncpg
import psutil

from benchmarks.harness.client import Client
from benchmarks.harness.installation import Chat, Installation, server
from benchmarks.harness.report import at_least, at_most, benchmark, latencies, targets
from benchmarks.harness.timing import alternate, timed
from benchmarks.harness.workloads import (
    CLIENTS,
    Side,
    first_token,
    print_cpu,
    print_tallies,
    race,
    round_options,
)


@benchmark
@round_options
async def compare(rounds, seconds):
    """Turns, notes and library pages, beside DBOS and bare Starlette on the same Postgres."""
    run = partial(race, rounds=rounds, seconds=seconds)
    with Installation() as installation, ExitStack() as closing:
        ours = await Side.of("Hearthlog", installation)
        baseline = partial(_baseline, installation, closing)
        peer = await baseline("DBOS", "peer", installation.model_url)
        floor = await baseline("floor", "floor")

        for side in (ours, peer):
            await side.fill_histories()
        turn = await run("turn", (ours, peer))
        turns = await run("turns", (ours, peer))
        token, direct, insert = await alternate(
            round(rounds * seconds * 50),
            partial(first_token, ours.chats[0]),
            partial(_ask_model, Client(installation.model.port, prefix="/v1")),
            lambda: timed(floor.save(floor.chats[0])),
            warm_up=20,
        )

        for side in (ours, floor):
            await side.fill_libraries()
        await installation.at_rest()
        pages = await run("pages", (ours, floor))
        notes = await run("notes", (ours, floor))

    results = (turn, turns, notes, pages)
    print_tallies(tally for pair in results for tally in pair)
    print_cpu(pair[0] for pair in results)
    latencies({"First token": token, "The model alone": direct, "One INSERT: floor": insert})
    targets(
        at_least("Turns a second, to DBOS", turns[0].rate / turns[1].rate, 3),
        at_most("One turn's p50, to DBOS", turn[0].times.p50 / turn[1].times.p50, 1),
        at_least("Notes a second, to the floor", notes[0].rate / notes[1].rate, 0.45),
        at_least("Pages a second, to the floor", pages[0].rate / pages[1].rate, 0.55),
        at_most("Delay added to the first token, in INSERTs", _added(token, direct, insert), 8),
    )


def _added(token, direct, insert):
    return (token.p50 - direct.p50) / insert.p50


async def _baseline(installation, closing, name, module, *arguments):
    """A server with a database of its own in Hearthlog's Postgres."""
    url = installation.stack.database_url
    connection = await asyncpg.connect(url)
    await connection.execute(f"CREATE DATABASE {module}")
    await connection.close()
    process = closing.enter_context(
        server(module, f"{url.rpartition('/')[0]}/{module}", *arguments)
    )

    def processes():
        postgres = installation.processes()["postgres"]
        return {"server": [psutil.Process(process.pid)], "postgres": postgres}

    chats = [Chat(Client(process.port, f"user-{n}"), f"chat-{n}") for n in range(CLIENTS)]
    return Side(name, chats, processes, alone=partial(_without_embedding, installation))


@contextmanager
def _without_embedding(installation):
    """The notes that Hearthlog has yet to embed must not slow a baseline."""
    role = psutil.Process(installation.stack.pids["enrichment"])
    role.suspend()
    try:
        yield
    finally:
        role.resume()


async def _ask_model(client):
    request = {"model": "instant", "messages": []}
    return await timed(client.send("POST", "/chat/completions", request))
