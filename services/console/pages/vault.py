"""The inbox, the library, asking, notes and tags."""

from typing import Annotated
from urllib.parse import urlencode

from msgspec import Meta
from starlette.responses import RedirectResponse, Response

from projections.search.folding import fold
from projections.search.notes import library_notes
from projections.tags import tag as stored_tag
from schemas.base import Query
from schemas.search import MAX_QUERY_CHARS, MatchPage, MatchQuery, NewSearch
from schemas.vault.api import Item, LibraryPage, PendingItems, Tag, TagList, TagQuery
from schemas.vault.files import DownloadQuery
from schemas.vault.pages import PageQuery
from services.console.rendering import fragment, page
from services.console.routing import PAGE_SIZE, Listing, Pages
from services.search.routes import match_notes, search_notes
from services.vault.items.review import get_item, list_library, list_pending_items
from services.vault.tags.routes import list_tags
from services.vault.uploads.routes import get_download_url
from shared.http.call import Call

pages = Pages()

_REVIEWED_AT_ONCE = 30


class Search(Query):
    q: Annotated[str, Meta(max_length=MAX_QUERY_CHARS)] = ""
    cursor: str | None = None


@pages.page("/vault")
async def show_inbox(call: Call) -> Response:
    pending = (await list_pending_items(call)).decode(PendingItems)
    items = pending.items[:_REVIEWED_AT_ONCE]
    return await page(call, "vault/inbox.html", items=items, total=pending.total)


@pages.page("/vault/library")
async def show_library(call: Call, query: Search) -> Response:
    if term := query.q.strip().removeprefix("#"):
        found = await match_notes(call, MatchQuery(q=query.q, cursor=query.cursor))
        listed = found.decode(MatchPage)
        texts = await _matching_texts(call, listed, term)
    else:
        listed = (await list_library(call, PageQuery(cursor=query.cursor))).decode(LibraryPage)
        texts = {note.id: note.summary or note.raw_text for note in listed.items}
    after = urlencode({"q": query.q, "cursor": listed.pagination.cursor})
    more = f"/vault/library?{after}" if listed.pagination.has_more else None
    return await page(
        call, "vault/library.html", notes=listed.items, texts=texts, q=query.q, term=term, more=more
    )


@pages.page("/vault/ask")
async def show_question_form(call: Call) -> Response:
    return await page(call, "vault/ask.html")


@pages.post("/vault/ask")
async def answer_question(call: Call, body: NewSearch) -> Response:
    result = await search_notes(call, body)
    cited = {citation.number: citation.item_id for citation in result.citations}
    return await fragment("vault/answer.html", result=result, cited=cited)


@pages.page("/vault/notes/{item_id}")
async def show_note(call: Call, item_id: str) -> Response:
    return await page(call, "vault/note.html", note=(await get_item(call, item_id)).decode(Item))


@pages.get("/vault/notes/{item_id}/preview")
async def preview_note(call: Call, item_id: str) -> Response:
    return await fragment("vault/preview.html", note=(await get_item(call, item_id)).decode(Item))


@pages.get("/vault/notes/{item_id}/edit")
async def show_note_form(call: Call, item_id: str) -> Response:
    return await fragment("vault/edit.html", note=(await get_item(call, item_id)).decode(Item))


@pages.page("/vault/attachments/{attachment_id}")
async def open_attachment(call: Call, attachment_id: str) -> Response:
    url = (await get_download_url(call, attachment_id, DownloadQuery(preview=True))).download_url
    # Without its host, which behind a proxy may not be the page's own.
    return RedirectResponse(url[url.rindex("/api/v1/files/") :], 303)


@pages.page("/vault/tags")
async def show_tags(call: Call, query: Listing) -> Response:
    wanted = TagQuery(q=query.q.strip(), limit=PAGE_SIZE, offset=query.offset)
    tags = (await list_tags(call, wanted)).decode(TagList).tags
    more = query.next_page(call, len(tags))
    return await page(call, "vault/tags.html", tags=tags, q=query.q, more=more)


@pages.get("/vault/tags/{tag_id}")
async def show_tag_form(call: Call, tag_id: str) -> Response:
    tag = (await stored_tag(await call.read(), tag_id)).decode(Tag)
    common = (await list_tags(call, TagQuery(sort="usage", limit=100))).decode(TagList).tags
    others = [each for each in common if each.id != tag_id]
    return await fragment("vault/tag.html", tag=tag, others=others)


async def _matching_texts(call: Call, found: MatchPage, term: str) -> dict[str, str]:
    """Each note's summary if the match is in it, and otherwise its text."""
    texts = {note.id: note.summary or "" for note in found.items}
    others = [id for id, summary in texts.items() if fold(term) not in fold(summary)]
    async for notes in library_notes(await call.read(), others):
        texts |= {note.item_id: note.text for note in notes}
    return texts
