import asyncio
from collections import defaultdict
from functools import partial
from random import Random
from urllib.parse import urlencode

import click

from benchmarks.harness import texts
from benchmarks.harness.client import Client
from benchmarks.harness.installation import Installation
from benchmarks.harness.report import at_most, benchmark, table, targets
from benchmarks.harness.timing import Times, timed
from benchmarks.harness.workloads import CLIENTS
from schemas.vault.pages import Cursor

_MOST_TIMES_A_PAGE = {"GET /search": 10, "Keyword ranking": 50}


@benchmark
@click.option("--notes", default=100_000, type=click.IntRange(min=100))
@click.option("--rounds", default=100, type=click.IntRange(min=20), help="Queries of each kind.")
async def search(notes, rounds):
    """Both searches in one large library, beside a page of that library.

    Queries of every kind are shuffled together, and all go through one Postgres connection,
    which has also searched the library while it was empty. Embeddings are off.
    """
    chance = Random(0)
    latin, chinese = texts.latin(chance), texts.chinese(chance)
    kinds = _queries(latin, chinese)
    with Installation(DB_POOL_SIZE=1, EMBEDDING_PROVIDER="none") as installation:
        user = await installation.user()
        for _ in range(10):
            for call in _searches(user, "word").values():
                await call()
        await _save(user, ((latin if n % 5 else chinese).note(chance) for n in range(notes)))
        await installation.at_rest()
        p95 = await _measure(user, kinds, rounds, chance)
    page, last = p95["page", "first"], p95["page", "last"]
    rows = [(kind, *(p95[route, kind] for route in _MOST_TIMES_A_PAGE)) for kind in kinds]
    table(("p95 ms", *_MOST_TIMES_A_PAGE), rows)
    table(("Library page", "p95 ms"), [("first", page), ("last", last)])
    targets(
        *(
            at_most(
                f"{route}, slowest kind, to a page", max(p95[route, k] for k in kinds) / page, n
            )
            for route, n in _MOST_TIMES_A_PAGE.items()
        ),
        at_most("Last page, to the first", last / page, 1.25),
    )


def _queries(latin, chinese):
    return {
        "rare": latin.words[20_000:20_020],
        "middling": latin.words[100:300:10],
        "common": latin.words[:5],
        "two common": [" ".join(latin.words[n : n + 2]) for n in range(5)],
        "absent": [f"{word}xq" for word in latin.words[:20]],
        "two letters, absent": ["xq", "zz", "aa"],
        "Chinese, rare": chinese.words[5000:5020],
        "Chinese, common": chinese.words[:5],
        "Chinese, absent": ["鹦鹉", "麒麟", "鸳鸯"],
    }


def _searches(user, text):
    body = {"query": text, "mode": "keyword", "answer": False}
    return {
        "GET /search": partial(user.send, "GET", f"/search?{urlencode({'q': text})}"),
        "Keyword ranking": partial(user.send, "POST", "/search", body),
    }


async def _save(user, notes):
    async def save_all(client):
        for note in notes:
            await client.send("POST", "/items", {"rawText": note, "enrich": False})

    await asyncio.gather(*(save_all(Client(user.port, user.token)) for _ in range(CLIENTS)))


async def _last_page(user):
    after, rows = {}, []
    while True:
        page = await user.get("/library", limit=100, **after)
        rows = [*rows, *page["items"]][-21:]
        if not page["pagination"]["cursor"]:
            cursor = Cursor(confirmed_at=rows[0]["confirmedAt"], id=rows[0]["id"]).encode()
            return f"/library?{urlencode({'cursor': cursor})}"
        after = {"cursor": page["pagination"]["cursor"]}


async def _measure(user, kinds, rounds, chance):
    """Milliseconds at the 95th percentile, by route and kind."""
    pages = {"first": "/library", "last": await _last_page(user)}
    calls = [("page", name, partial(user.send, "GET", path)) for name, path in pages.items()]
    calls *= rounds
    for kind, queries in kinds.items():
        for text in chance.choices(queries, k=rounds):
            calls += [(route, kind, call) for route, call in _searches(user, text).items()]
    chance.shuffle(calls)
    times = defaultdict(Times)
    for route, kind, call in calls:
        times[route, kind].append(await timed(call()))
    return {key: each.percentile(95) for key, each in times.items()}
