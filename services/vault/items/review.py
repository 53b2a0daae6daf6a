"""Routes that read and change items."""

import asyncio
from itertools import islice

from projections import items as stored
from projections.library import library_page
from schemas.problems import InvalidStateTransition, NotFound
from schemas.vault.api import (
    Item,
    ItemPatch,
    LibraryPage,
    PatchedItem,
    PendingItems,
    RetriedItem,
    RetriedItems,
)
from schemas.vault.items import (
    MAX_DOCUMENT_BYTES,
    ConfirmItem,
    DiscardItem,
    EditItem,
    EraseItem,
    RetryItem,
)
from schemas.vault.pages import PageQuery
from schemas.vault.tags import add_tags
from services.vault.items.decider import ITEM
from services.vault.items.text import checked_text
from shared.http.call import Call
from shared.http.routes import Routes
from shared.readmodels.reads import Json
from shared.scope import Scope

routes = Routes("Items")

_RETRIES_AT_ONCE = 16


@routes.get("/items/pending")
async def list_pending_items(call: Call) -> Json[PendingItems]:
    """The items that are ENRICHING, READY_TO_CONFIRM or FAILED, newest first."""
    return await stored.pending_items(await call.read())


@routes.get("/library")
async def list_library(call: Call, query: PageQuery) -> Json[LibraryPage]:
    """The archived items, most recently confirmed first."""
    return await library_page(await call.read(), query)


@routes.get("/items/{item_id}")
async def get_item(call: Call, item_id: str) -> Json[Item]:
    """One item in any state, with its attachments."""
    if found := await stored.item(await call.read(), item_id):
        return found
    raise NotFound("Item")


# JSON may spend six bytes on one.
@routes.patch("/items/{item_id}", max_bytes=7 * MAX_DOCUMENT_BYTES)
async def update_item(call: Call, item_id: str, body: ItemPatch) -> Json[PatchedItem]:
    """Confirm, discard or edit an item."""
    match body.action:
        case "discard":
            await call.dispatch(DiscardItem(id=item_id))
        case "confirm":
            await call.dispatch(await _confirmation(call, item_id, body))
        case _:
            await call.dispatch(await _edit(call, item_id, body))
    if found := await stored.patched_item(await call.read(), item_id):
        return found
    raise NotFound("Item")


@routes.delete("/items/{item_id}")
async def erase_item(call: Call, item_id: str) -> None:
    """Erase a discarded item and its attachments for good, from the log too."""
    await call.dispatch(EraseItem(id=item_id))


@routes.post("/items/{item_id}/retry")
async def retry_item(call: Call, item_id: str) -> RetriedItem:
    """Enrich a FAILED item again."""
    recorded = (await call.dispatch(RetryItem(id=item_id))).recorded
    assert recorded is not None
    return RetriedItem(id=item_id, status="ENRICHING", updated_at=recorded.time)


@routes.post("/items/retry-all", access="admin")
async def retry_all_items(call: Call) -> RetriedItems:
    """Enrich every user's FAILED items again."""
    runtime = call.runtime
    await runtime.caught_up()
    failed = iter(await stored.failed_items_of_everyone(await call.read()))
    retried = 0
    while batch := list(islice(failed, _RETRIES_AT_ONCE)):
        retries = (_retry(runtime.scope(owner), item_id) for owner, item_id in batch)
        retried += sum(await asyncio.gather(*retries))
    return RetriedItems(retried=retried)


async def _retry(scope: Scope, item_id: str) -> bool:
    try:
        await scope.dispatch(RetryItem(id=item_id))
    except (InvalidStateTransition, NotFound):  # Its owner was quicker.
        return False
    return True


async def _confirmation(call: Call, item_id: str, body: ItemPatch) -> ConfirmItem:
    state = (await call.load(ITEM, item_id)).state
    state.require("confirm")  # Before any tag is made.
    offered = {suggestion.id: suggestion.name for suggestion in state.suggestions}
    accepted_ids = body.accepted_suggestion_ids or ()
    accepted = [offered[each] for each in accepted_ids if each in offered]
    added, named = body.added_tag_ids or (), body.tags or ()
    tag_ids: tuple[str, ...] = ()
    if accepted or added or named:
        catalogue = (await call.dispatch(add_tags([*accepted, *named]))).state
        live = filter(catalogue.is_live, added)
        tag_ids = (*catalogue.ids_of(accepted), *live, *catalogue.ids_of(named))
    return ConfirmItem(
        id=item_id,
        title=body.title,
        summary=body.summary,
        tag_ids=tag_ids,
        accepted_ids=accepted_ids,
        rejected_ids=body.rejected_suggestion_ids or (),
    )


async def _edit(call: Call, item_id: str, body: ItemPatch) -> EditItem:
    tag_ids = body.tags
    if body.tags:
        state = (await call.load(ITEM, item_id)).state
        state.require("edit")  # Before any tag is made.
        if body.original_text is not None:
            checked_text(body.original_text, "originalText", is_document=state.is_document)
        tag_ids = (await call.dispatch(add_tags(body.tags))).state.ids_of(body.tags)
    return EditItem(
        id=item_id,
        title=body.title,
        summary=body.summary,
        raw_text=body.original_text,
        tag_ids=tag_ids,
    )
