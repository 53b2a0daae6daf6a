"""Lorebooks and their entries."""

from projections.lorebooks import (
    book_of_entry,
    entry_json,
    entry_rows,
    find_lorebook,
    lorebook_rows,
)
from schemas.characters.lorebook import (
    AddLoreEntry,
    ChangeLorebook,
    ChangeLoreEntry,
    CreateLorebook,
    DeleteLorebook,
    Lorebook,
    LorebookChanges,
    LorebookEntry,
    LorebookFields,
    LoreEntry,
    LoreEntryChanges,
    LoreEntryFields,
    RemoveLoreEntry,
)
from schemas.characters.problems import found
from shared.http.call import Call
from shared.http.paging import Paging, paged
from shared.http.routes import Routes
from shared.readmodels.reads import Json

routes = Routes("Lorebooks")


class LorebookFilter(Paging):
    name_contains: str = ""
    is_global: bool | None = None


@routes.get("/lorebooks")
async def list_lorebooks(call: Call, query: LorebookFilter) -> Json[list[Lorebook]]:
    """Lorebooks by name."""
    filters = query.name_contains, query.is_global
    rows = await lorebook_rows(await call.read(), *filters, query.limit, query.offset)
    return paged(call, query, rows)


@routes.post("/lorebooks", status=201)
async def create_lorebook(call: Call, body: LorebookFields) -> Lorebook:
    """Create an empty book. With `isGlobal`, it applies to every character."""
    id = call.new_id("lorebook")
    await call.dispatch(CreateLorebook(id=id, fields=body))
    return await get_lorebook(call, id)


@routes.get("/lorebooks/{lorebook_id}")
async def get_lorebook(call: Call, lorebook_id: str) -> Lorebook:
    """One book, without its entries."""
    return found(await find_lorebook(await call.read(), lorebook_id), "Lorebook")


@routes.patch("/lorebooks/{lorebook_id}")
async def update_lorebook(call: Call, lorebook_id: str, body: LorebookChanges) -> Lorebook:
    """Change the fields that are sent."""
    await call.dispatch(ChangeLorebook(id=lorebook_id, changes=body))
    return await get_lorebook(call, lorebook_id)


@routes.delete("/lorebooks/{lorebook_id}")
async def delete_lorebook(call: Call, lorebook_id: str) -> None:
    """Erase a book with its entries, links, presets and places in stacks."""
    await call.dispatch(DeleteLorebook(id=lorebook_id))


@routes.get("/lorebooks/{lorebook_id}/entries")
async def list_lore_entries(
    call: Call, lorebook_id: str, query: Paging
) -> Json[list[LorebookEntry]]:
    """A book's entries by `insertionOrder`."""
    await get_lorebook(call, lorebook_id)
    rows = await entry_rows(await call.read(), lorebook_id, query.limit, query.offset)
    return paged(call, query, rows)


@routes.post("/lorebooks/{lorebook_id}/entries", status=201)
async def create_lore_entry(
    call: Call, lorebook_id: str, body: LoreEntryFields
) -> Json[LorebookEntry]:
    """Add an entry to a book."""
    id = call.new_id(f"entry of {lorebook_id}")
    if not await book_of_entry(await call.read(), id):
        await call.dispatch(AddLoreEntry(id=lorebook_id, entry=LoreEntry(id=id, fields=body)))
    return await get_lore_entry(call, id)


@routes.get("/lorebook-entries/{entry_id}")
async def get_lore_entry(call: Call, entry_id: str) -> Json[LorebookEntry]:
    """One entry."""
    return found(await entry_json(await call.read(), entry_id), "Lorebook entry")


@routes.patch("/lorebook-entries/{entry_id}")
async def update_lore_entry(
    call: Call, entry_id: str, body: LoreEntryChanges
) -> Json[LorebookEntry]:
    """Change the fields that are sent."""
    book_id = await _book_of(call, entry_id)
    await call.dispatch(ChangeLoreEntry(id=book_id, entry_id=entry_id, changes=body))
    return await get_lore_entry(call, entry_id)


@routes.delete("/lorebook-entries/{entry_id}")
async def delete_lore_entry(call: Call, entry_id: str) -> None:
    """Remove an entry from its book."""
    await call.dispatch(RemoveLoreEntry(id=await _book_of(call, entry_id), entry_id=entry_id))


async def _book_of(call: Call, entry_id: str) -> str:
    return found(await book_of_entry(await call.read(), entry_id), "Lorebook entry")
