import asyncio
from types import SimpleNamespace

import pytest

from schemas.characters.cast import BookRef
from schemas.characters.lorebook import LoreEntry
from schemas.problems import Unavailable
from services.chat.prompt.shelf import Shelf
from tests.support.prompts import entry

READER = SimpleNamespace(owner="bo")


@pytest.fixture
def loads(monkeypatch):
    """The ids of the books that were read, each of about 100 KB. Reading `away` fails."""
    read = []

    async def load_entries(_reader, book_id):
        read.append(book_id)
        if book_id == "away":
            raise Unavailable("Postgres is unreachable.")
        return [LoreEntry(id="entry", fields=entry("x" * 100_000))]

    monkeypatch.setattr("services.chat.prompt.shelf.load_entries", load_entries)
    return read


def ref(id, revision="1"):
    return BookRef(id=id, name=id, revision=revision, scope="global")


async def test_a_book_is_read_once_for_each_revision(loads):
    shelf = Shelf()
    await asyncio.gather(*(shelf.book(READER, ref("a")) for _ in range(5)))
    for revision in "122":
        await shelf.book(READER, ref("a", revision))
    assert loads == ["a", "a"]


async def test_the_least_recently_used_book_makes_room(loads):
    shelf = Shelf(capacity=250_000)
    for id in "abacab":
        await shelf.book(READER, ref(id))
    assert loads == ["a", "b", "c", "b"]


async def test_a_failed_read_is_tried_again(loads):
    shelf = Shelf()
    for _ in range(2):
        with pytest.raises(Unavailable):
            await shelf.book(READER, ref("away"))
    assert loads == ["away", "away"]
