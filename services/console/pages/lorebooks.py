"""Lorebooks, their entries, and trying a sentence against one."""

from starlette.responses import Response

from schemas.characters.lorebook import Lorebook, LorebookEntry, LorebookFields, LoreEntryFields
from schemas.prompts import LoreTrial
from services.characters.routes import lorebooks
from services.chat.prompt.routes import match_lorebook
from services.console.rendering import fragment, page
from services.console.routing import PAGE_SIZE, Listing, Pages
from shared.http.call import Call
from shared.http.paging import Paging

pages = Pages()


@pages.page("/lorebooks")
async def show_lorebooks(call: Call, query: Listing) -> Response:
    wanted = lorebooks.LorebookFilter(
        name_contains=query.q.strip(), limit=PAGE_SIZE, offset=query.offset
    )
    books = (await lorebooks.list_lorebooks(call, wanted)).decode(list[Lorebook])
    more = query.next_page(call, len(books))
    return await page(call, "cast/lorebooks.html", books=books, q=query.q, more=more)


@pages.page("/lorebooks/{lorebook_id}")
async def show_lorebook(call: Call, lorebook_id: str, query: Listing) -> Response:
    book = await lorebooks.get_lorebook(call, lorebook_id)
    paging = Paging(limit=PAGE_SIZE, offset=query.offset)
    entries = (await lorebooks.list_lore_entries(call, book.id, paging)).decode(list[LorebookEntry])
    more = query.next_page(call, len(entries))
    return await page(call, "cast/lorebook.html", book=book, entries=entries, more=more)


@pages.get("/lorebooks/{lorebook_id}/edit")
async def show_lorebook_form(call: Call, lorebook_id: str) -> Response:
    is_new = lorebook_id == "new"
    book = LorebookFields(name="") if is_new else await lorebooks.get_lorebook(call, lorebook_id)
    return await fragment("cast/lorebook_form.html", book=book, is_new=is_new)


@pages.get("/lorebooks/{lorebook_id}/entries/{entry_id}")
async def show_lore_entry_form(call: Call, lorebook_id: str, entry_id: str) -> Response:
    entry, is_new = LoreEntryFields(), entry_id == "new"
    if not is_new:
        entry = (await lorebooks.get_lore_entry(call, entry_id)).decode(LorebookEntry)
    return await fragment("cast/entry.html", book_id=lorebook_id, entry=entry, is_new=is_new)


@pages.post("/lorebooks/{lorebook_id}/trial")
async def try_sentence(call: Call, lorebook_id: str, body: LoreTrial) -> Response:
    result = await match_lorebook(call, lorebook_id, body) if body.text.strip() else None
    return await fragment("cast/trial.html", result=result)
