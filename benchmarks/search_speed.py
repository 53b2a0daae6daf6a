"""Times both searches in one large library, against a page of that library.

    python -m benchmarks.search_speed [--notes 100000]

Queries of every kind are shuffled together, and all go through one Postgres connection.
"""

import asyncio
import random
import statistics
import tempfile
import time
from collections import defaultdict
from functools import partial
from itertools import accumulate
from pathlib import Path

import aiohttp
import click

from schemas.vault.pages import Cursor
from tests.support.stack import Stack

USER = "reader"
_SYLLABLES = [a + b + c for a in "bcdfghklmnprstvw" for b in "aeiou" for c in ("", "n", "r", "t")]


class Language:
    """Made-up words, whose frequencies fall as a real language's do."""

    def __init__(self, make_word, separator):
        self.words = list(dict.fromkeys(make_word() for _ in range(50_000)))
        self._weights = list(accumulate(1 / rank for rank in range(1, len(self.words) + 1)))
        self._separator = separator

    def note(self, chance):
        words = chance.choices(self.words, cum_weights=self._weights, k=chance.randint(10, 70))
        return f"{self._separator.join(words[:5])}\n{self._separator.join(words[5:])}"


def languages(chance):
    characters = [chr(0x4E00 + number) for number in range(3000)]
    return (
        Language(lambda: "".join(chance.choices(_SYLLABLES, k=chance.randint(2, 3))), " "),
        Language(lambda: "".join(chance.choices(characters, k=2)), ""),
    )


def queries(latin, chinese):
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


async def load(url, texts):
    async def save_all(session):
        for text in texts:
            note = {"rawText": text, "enrich": False}
            async with session.post(f"{url}/api/v1/items", json=note) as response:
                response.raise_for_status()

    async with aiohttp.ClientSession(headers={"X-Dev-User-Id": USER}) as session:
        await asyncio.gather(*(save_all(session) for _ in range(32)))


def last_page_cursor(api):
    cursor, rows = None, []
    while True:
        page = api.get("/library", params={"limit": 100, "cursor": cursor}).json()
        rows = [*rows, *page["items"]][-21:]
        if not (cursor := page["pagination"]["cursor"]):
            return Cursor(confirmed_at=rows[0]["confirmedAt"], id=rows[0]["id"]).encode()


def measure(api, kinds, rounds, chance):
    """Milliseconds at the 95th percentile, by route and kind."""
    last_page = partial(api.get, "/library", params={"cursor": last_page_cursor(api)})
    calls = [("library", "first", partial(api.get, "/library")), ("library", "last", last_page)]
    calls *= rounds
    for kind, texts in kinds.items():
        for text in chance.choices(texts, k=rounds):
            body = {"query": text, "mode": "keyword", "answer": False}
            calls.append(("substring", kind, partial(api.get, "/search", params={"q": text})))
            calls.append(("keyword", kind, partial(api.post, "/search", json=body)))
    chance.shuffle(calls)
    times = defaultdict(list)
    for route, kind, call in calls:
        began = time.perf_counter()
        call().raise_for_status()
        times[route, kind].append((time.perf_counter() - began) * 1000)
    return {key: statistics.quantiles(each, n=20)[-1] for key, each in times.items()}


@click.command(help=__doc__)
@click.option("--notes", default=100_000, type=click.IntRange(min=100))
@click.option("--rounds", default=100, type=click.IntRange(min=20), help="Queries of each kind.")
@click.option("--keep", type=click.Path(path_type=Path), help="Keep and reuse a library here.")
def main(notes, rounds, keep):
    chance = random.Random(0)
    latin, chinese = languages(chance)
    with tempfile.TemporaryDirectory() as data, Stack(keep or data, DB_POOL_SIZE=1) as stack:
        api = stack.client(USER)
        while (library := api.get("/library")).status_code == 503:
            print("Waiting for the read models")
        if not library.json()["items"]:
            # Searching while the library is empty lets Postgres settle on plans that suit that.
            for _ in range(10):
                api.get("/search", params={"q": "word"}).raise_for_status()
                api.post("/search", json={"query": "word"}).raise_for_status()
            began = time.perf_counter()
            texts = ((latin if n % 5 else chinese).note(chance) for n in range(notes))
            asyncio.run(load(stack.url, texts))
            while api.get("/library").status_code == 503:
                print("Waiting for the read models")
            print(f"Saved {notes:,} notes in {time.perf_counter() - began:.0f} s")
        kinds = queries(latin, chinese)
        p95 = measure(api, kinds, rounds, chance)
    page = p95["library", "first"]
    print(f"p95 of a library page: first {page:.1f} ms, last {p95['library', 'last']:.1f} ms")
    print(f"{'p95':20} {'GET /search (10×)':>20} {'keyword (50×)':>20}")
    for kind in kinds:
        both = (p95[route, kind] for route in ("substring", "keyword"))
        print(f"{kind:20}", *(f"{each:9.1f} ms {each / page:6.1f}×" for each in both))


if __name__ == "__main__":
    main()
