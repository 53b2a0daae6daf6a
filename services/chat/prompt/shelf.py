"""Keeps indexed lorebooks between turns, so that a turn does not read them again."""

import asyncio
from typing import NamedTuple

from projections.lorebooks import load_entries
from schemas.characters.cast import BookRef
from services.chat.prompt.lore import Book
from shared.memo import Memo
from shared.readmodels.reads import Reader

CAPACITY_BYTES = 64 << 20
_BYTES_PER_ENTRY = 1000


class _Kept(NamedTuple):
    revision: str
    book: Book


class Shelf:
    def __init__(self, capacity: int = CAPACITY_BYTES) -> None:
        self._kept = Memo[_Kept](capacity)
        self._loading: dict[tuple[str, str, str], asyncio.Task[Book]] = {}

    async def book(self, reader: Reader, wanted: BookRef) -> Book:
        key = reader.owner, wanted.id
        if (kept := self._kept.get(key)) and kept.revision == wanted.revision:
            return kept.book
        # Turns that need the same book at the same time share one load.
        job = (*key, wanted.revision)
        if job not in self._loading:
            self._loading[job] = asyncio.create_task(self._load(reader, wanted))
            self._loading[job].add_done_callback(lambda _: self._loading.pop(job))
        return await asyncio.shield(self._loading[job])

    async def _load(self, reader: Reader, wanted: BookRef) -> Book:
        book = await load_book(reader, wanted.id)
        size = sum(_BYTES_PER_ENTRY + len(entry.content) for entry in book.entries.values())
        self._kept.put((reader.owner, wanted.id), _Kept(wanted.revision, book), size)
        return book


async def load_book(reader: Reader, book_id: str) -> Book:
    entries = [(entry.id, entry.fields) for entry in await load_entries(reader, book_id)]
    return await asyncio.to_thread(Book, book_id, entries)
