"""Measures nDCG@10 of each search mode, through the HTTP API of a fresh installation.

    python -m benchmarks.ranking FOLDER

FOLDER holds a test collection: in SMART form (NAME.ALL, NAME.QRY, NAME.REL), as CISI is, or in
BEIR form (corpus.jsonl, queries.jsonl, qrels/test.tsv).
"""

import json
import math
import re
import statistics
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import click

from schemas.search import MAX_QUERY_CHARS
from schemas.vault.items import MAX_NOTE_CHARS, MAX_TITLE_CHARS
from tests.support.stack import Stack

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


def search(api, query, mode):
    body = {"query": query[:MAX_QUERY_CHARS], "mode": mode, "limit": DEPTH, "answer": False}
    result = api.post("/search", json=body).raise_for_status().json()
    if result["mode"] != mode and "still being fetched" not in result["notice"]:
        raise click.ClickException(result["notice"])
    return result


def load(api, collection, titles):
    """Gives each item's document."""
    documents = {}
    for document, (title, text) in collection.documents.items():
        whole = (text if titles else f"{title}\n{text}").strip() or title or "(empty)"
        note = {"rawText": whole[:MAX_NOTE_CHARS], "enrich": False}
        item_id = api.post("/items", json=note).raise_for_status().json()["id"]
        if titles and title:
            api.patch(
                f"/items/{item_id}", json={"title": title[:MAX_TITLE_CHARS]}
            ).raise_for_status()
        documents[item_id] = document
    return documents


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--titles", is_flag=True, help="Set each title, rather than make it the first line.")
def main(folder, titles):
    collection = read_beir(folder) if (folder / "corpus.jsonl").exists() else read_smart(folder)
    with tempfile.TemporaryDirectory() as data, Stack(data, EMBEDDING_PROVIDER="local") as stack:
        api = stack.client()
        documents = load(api, collection, titles)
        while search(api, "ready?", "semantic")["pending"]:
            time.sleep(2)
        print(f"{len(documents)} documents, {len(collection.gains)} judged queries")
        for mode in ("keyword", "semantic", "hybrid"):
            scores = []
            for query, gains in collection.gains.items():
                evidence = search(api, collection.queries[query], mode)["evidence"]
                scores.append(ndcg([documents[each["itemId"]] for each in evidence], gains))
            error = statistics.stdev(scores) / math.sqrt(len(scores))
            print(f"{mode:9} nDCG@{DEPTH} {statistics.mean(scores):.3f} ± {error:.3f}")


if __name__ == "__main__":
    main()
