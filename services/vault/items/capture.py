"""Routes that make items. Without tags or quotas, each is one append and no read."""

import re

from msgspec.structs import replace

from projections import items as stored
from schemas.problems import Forbidden, Invalid, NotFound, Problem
from schemas.vault.api import Item, NewItem, NewLink, TagRef
from schemas.vault.items import (
    MAX_URL_CHARS,
    CreateItem,
    ItemCreated,
    ItemSaved,
    Link,
    LinkSaved,
    SaveItem,
    SaveLink,
)
from schemas.vault.tags import CATALOGUE
from services.vault.items.decider import ITEM
from services.vault.items.quota import charge_enrichment
from services.vault.items.text import checked_text
from services.vault.settings import settings_of
from services.vault.tags.decider import TAG_CATALOGUE
from shared.addresses import check_url
from shared.http.call import Call
from shared.http.routes import Routes
from shared.log.events import Recorded

routes = Routes("Items")

_BARE_URL = re.compile(r"https?://[^\s/@]+(/\S*)?")
_WITH_PASSWORD = re.compile(r"[^/]*//[^/?#]*@")


@routes.post("/items", status=201, cost=10)
async def create_item(call: Call, body: NewItem) -> Item:
    """Capture a note. With `enrich` it waits for review; without, it goes to the library.

    An enriched note that is only a web address gets the page's article, if that can be fetched.
    """
    item_id, tag_ids = call.new_id("item"), body.tag_ids or ()
    if not body.enrich:
        return await _capture(call, SaveItem(id=item_id, raw_text=body.raw_text, tag_ids=tag_ids))
    if len(url := body.raw_text.strip()) <= MAX_URL_CHARS and _BARE_URL.fullmatch(url):
        link = Link(url=url, page_required=False)
        return await _capture(call, SaveLink(id=item_id, link=link, tag_ids=tag_ids))
    return await _capture(call, CreateItem(id=item_id, raw_text=body.raw_text, tag_ids=tag_ids))


@routes.post("/items/from-url", status=201, cost=10)
async def create_item_from_url(call: Call, body: NewLink) -> Item:
    """Fetch a page or a PDF, and enrich its text. If the fetch fails, the item is FAILED."""
    if body.allow_private and not call.user.is_admin:
        raise Forbidden("Only an administrator may set allowPrivate.")
    link = Link(url=body.url.strip(), allow_private=body.allow_private)
    # The fetch judges the address, after DNS and at every redirect.
    check_url(link.url, allow_private=True)
    if _WITH_PASSWORD.match(link.url):
        raise Invalid("The URL must not hold a user name or password, since it is stored.")
    command = SaveLink(id=call.new_id("item"), link=link, tag_ids=body.tag_ids or ())
    return await _capture(call, command)


async def _capture(call: Call, command: CreateItem | SaveItem | SaveLink) -> Item:
    is_charged = not isinstance(command, SaveItem) and settings_of(call).has_quotas
    if is_charged and await _exists(call, command.id):
        return await _made_earlier(call, command.id)
    try:
        tags = await _tag_refs(call, command.tag_ids)
        if is_charged:
            if isinstance(command, CreateItem):  # A refusal is free.
                checked_text(command.raw_text, "rawText", is_document=False)
            await charge_enrichment(call, command.id)
    except Problem:
        if not await _exists(call, command.id):
            raise
        return await _made_earlier(call, command.id)
    if recorded := (await call.dispatch(command)).recorded:
        return _new_item(recorded, tags)
    return await _made_earlier(call, command.id)


async def _exists(call: Call, item_id: str) -> bool:
    return (await call.load(ITEM, item_id, latest=True)).sequence > 0


async def _tag_refs(call: Call, tag_ids: tuple[str, ...]) -> tuple[TagRef, ...]:
    if not tag_ids:
        return ()
    catalogue = (await call.load(TAG_CATALOGUE, CATALOGUE)).state
    if unknown := [each[:100] for each in tag_ids if not catalogue.is_live(each)]:
        details = {"field": "tagIds", "constraint": "must_exist", "value": unknown}
        raise Invalid(f"tagIds: you have no tag with the id {unknown[0]!r}.", details, 400)
    entries = {each: catalogue.tags[each] for each in tag_ids}
    return tuple(TagRef(id=id, name=tag.name, color=tag.color) for id, tag in entries.items())


def _new_item(
    recorded: Recorded[ItemCreated | ItemSaved | LinkSaved], tags: tuple[TagRef, ...]
) -> Item:
    event, now = recorded.data, recorded.time
    item = Item(
        id=recorded.aggregate_id,
        raw_text=event.link.url if isinstance(event, LinkSaved) else event.raw_text,
        source_url=event.link.url if isinstance(event, LinkSaved) else None,
        tags=tags,
        status="ENRICHING",
        enrichment_mode="AI",
        created_at=now,
        updated_at=now,
    )
    if not isinstance(event, ItemSaved):
        return item
    return replace(
        item,
        status="ARCHIVED",
        enrichment_mode="MANUAL",
        title=event.title,
        source_type=event.source_type,
        confirmed_at=now,
    )


async def _made_earlier(call: Call, item_id: str) -> Item:
    """The item that an earlier request with this `Idempotency-Key` made, as it is now."""
    found = await stored.item(await call.read(latest=True), item_id)
    if found is None:
        raise NotFound("Item")
    item = found.decode(Item)
    mode = "MANUAL" if item.confirmed_at == item.created_at else "AI"
    return replace(
        item, enrichment_mode=mode, suggested_tags=(), attachment_count=0, attachments=()
    )
