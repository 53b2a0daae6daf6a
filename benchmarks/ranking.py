import asyncio
import json
import math
import re
import statistics
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import click

from benchmarks.harness.installation import Installation
from benchmarks.harness.report import benchmark, table
from schemas.search import MAX_QUERY_CHARS
from schemas.vault.items import MAX_NOTE_CHARS, MAX_TITLE_CHARS

DEPTH = 10


class Collection(NamedTuple):
    documents: dict[str, tuple[str, str]]
    """The title and the text."""
    queries: dict[str, str]
    gains: dict[str, dict[str, int]]
    """By query, then by document."""


def read_smart(folder):
    def records(suffix):
        for record in re.split(r"(?m)^\.I ", next(folder.glob(suffix)).read_text())[1:]:
            number, *parts = re.split(r"(?m)^\.([A-Z]) *$", record)
            texts = (" ".join(text.split()) for text in parts[1::2])
            yield number.strip(), dict(zip(parts[::2], texts, strict=True))

    gains = defaultdict(dict)
    for line in next(folder.glob("*.REL")).read_text().splitlines():
        query, document, *_ = line.split()
        gains[query][document] = 1
    documents = {id: (fields.get("T", ""), fields["W"]) for id, fields in records("*.ALL")}
    return Collection(documents, {id: fields["W"] for id, fields in records("*.QRY")}, gains)


def read_beir(folder):
    def records(name):
        with (folder / name).open(encoding="utf-8") as lines:
            return [json.loads(line) for line in lines]

    gains = defaultdict(dict)
    for line in (folder / "qrels" / "test.tsv").read_text().splitlines()[1:]:
        query, document, gain = line.split("\t")
        if int(gain) > 0:
            gains[query][document] = int(gain)
    documents = {each["_id"]: (each["title"], each["text"]) for each in records("corpus.jsonl")}
    queries = {each["_id"]: each["text"] for each in records("queries.jsonl")}
    return Collection(documents, queries, gains)


def ndcg(ranking, gains):
    def discounted(values):
        return sum(gain / math.log2(rank + 2) for rank, gain in enumerate(values[:DEPTH]))

    ideal = discounted(sorted(gains.values(), reverse=True))
    return discounted([gains.get(document, 0) for document in ranking]) / ideal


async def search(user, query, mode):
    options = {"mode": mode, "limit": DEPTH, "answer": False}
    result = await user.post("/search", query=query[:MAX_QUERY_CHARS], **options)
    if result["mode"] != mode and "still being fetched" not in result["notice"]:
        raise click.ClickException(result["notice"])
    return result


async def load(user, collection, titles):
    """Gives each item's document."""
    documents = {}
    for document, (title, text) in collection.documents.items():
        whole = (text if titles else f"{title}\n{text}").strip() or title or "(empty)"
        item = await user.post("/items", rawText=whole[:MAX_NOTE_CHARS], enrich=False)
        if titles and title:
            await user.send("PATCH", f"/items/{item['id']}", {"title": title[:MAX_TITLE_CHARS]})
        documents[item["id"]] = document
    return documents


@benchmark
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--titles", is_flag=True, help="Set each title, rather than make it the first line.")
async def ranking(folder, titles):
    """nDCG@10 of each search mode, through the HTTP API.

    FOLDER holds a test collection: in SMART form (NAME.ALL, NAME.QRY, NAME.REL), as CISI is, or
    in BEIR form (corpus.jsonl, queries.jsonl, qrels/test.tsv).
    """
    collection = read_beir(folder) if (folder / "corpus.jsonl").exists() else read_smart(folder)
    rows = []
    with Installation() as installation:
        user = await installation.user()
        documents = await load(user, collection, titles)
        while (await search(user, "ready?", "semantic"))["pending"]:  # noqa: ASYNC110
            await asyncio.sleep(2)
        for mode in ("keyword", "semantic", "hybrid"):
            scores = []
            for query, gains in collection.gains.items():
                evidence = (await search(user, collection.queries[query], mode))["evidence"]
                scores.append(ndcg([documents[each["itemId"]] for each in evidence], gains))
            error = statistics.stdev(scores) / math.sqrt(len(scores))
            rows.append((mode, f"{statistics.mean(scores):.3f} ± {error:.3f}"))
    click.echo(f"{len(documents):,} documents, {len(collection.gains)} judged queries\n")
    table(("Mode", f"nDCG@{DEPTH}"), rows)
