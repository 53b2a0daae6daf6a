"""Stores a lorebook, its entries in chunks."""

from collections.abc import Iterator

import msgspec

from schemas.characters.lorebook import CreateLorebook, ImportLoreEntries, LoreEntry
from services.transfer.identity import Identity, identify
from services.transfer.sillytavern.books import Book
from services.transfer.storing.pacing import dispatch_paced
from services.transfer.warnings import Warnings
from shared.ids import derived_id
from shared.scope import Scope

_CHUNK_BYTES = 200_000


async def store_book(scope: Scope, book: Book, digest: str, warnings: Warnings) -> Identity:
    warnings.name_unknown_macros(fields.content for fields, _ in book.entries)
    identity = await identify(scope, "lorebook", digest, book.fields.name)
    await scope.dispatch(CreateLorebook(id=identity.id, fields=book.fields, origin=book.origin))
    await dispatch_paced(scope, _chunks(identity.id, book))
    return identity


def _chunks(book_id: str, book: Book) -> Iterator[ImportLoreEntries]:
    entries: list[LoreEntry] = []
    size = 0
    for end, (fields, origin) in enumerate(book.entries, 1):
        entries.append(LoreEntry(id=derived_id(book_id, str(end)), fields=fields, origin=origin))
        size += len(msgspec.json.encode(entries[-1]))
        if size >= _CHUNK_BYTES or end == len(book.entries):
            yield ImportLoreEntries(id=book_id, offset=end - len(entries), entries=tuple(entries))
            entries, size = [], 0
