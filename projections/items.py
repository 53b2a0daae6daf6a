"""Items, in every state. The queries of the library are in `library`."""

from collections.abc import Iterator
from typing import NamedTuple, assert_never

from projections.tags import TAG_REFS
from projections.uploads import ATTACHMENTS
from schemas.vault import items as events
from schemas.vault.api import Item, PatchedItem, PendingItems
from shared.log.events import Recorded
from shared.readmodels.projection import Projection, Sql
from shared.readmodels.reads import Json, Reader

_IS_PENDING = "status IN ('ENRICHING', 'READY_TO_CONFIRM', 'FAILED')"

_TABLES = f"""
CREATE TABLE items (
    owner text, id text, status text NOT NULL,
    raw_text text NOT NULL, title text, summary text, source_type text, source_url text,
    tag_ids text[] NOT NULL,
    created_at timestamptz NOT NULL, updated_at timestamptz NOT NULL, confirmed_at timestamptz,
    suggestions jsonb NOT NULL DEFAULT '[]',
    failure_reason text,
    attachment_count int NOT NULL DEFAULT 0,
    PRIMARY KEY (owner, id)
);
CREATE INDEX items_library ON items (owner, confirmed_at, id) WHERE status = 'ARCHIVED';
CREATE INDEX items_pending ON items (owner, status) WHERE {_IS_PENDING};
"""

# Every statement begins with the owner, the item's id and the event's time.
_INSERT = """
INSERT INTO items VALUES (
    $1, $2, $4, $5, $6, $7, $8, $9,
    CASE WHEN $10::text[] = '{}' THEN $10 ELSE link_tags($1, $2, $10, $3) END,
    coalesce($11, $3), coalesce($12, $11, $3), $13)
"""
_UPDATE = "UPDATE items SET updated_at = $3, {} WHERE owner = $1 AND id = $2".format
_FETCHED = _UPDATE("raw_text = $4, title = $5")
_ENRICHED = _UPDATE(
    "status = 'READY_TO_CONFIRM', title = $4, summary = $5, source_type = $6, suggestions = $7"
)
_MOVED = _UPDATE("status = $4, failure_reason = $5")
_CONFIRMED = _UPDATE("""
    status = 'ARCHIVED', confirmed_at = $3, title = coalesce($4, title),
    summary = coalesce($5, summary), tag_ids = link_tags($1, $2, $6, $3),
    suggestions = to_jsonb(ARRAY(
        SELECT each || jsonb_build_object('status', CASE
            WHEN each->>'id' = ANY($7) THEN 'ACCEPTED'
            WHEN each->>'id' = ANY($8) THEN 'REJECTED' ELSE 'PENDING' END)
        FROM jsonb_array_elements(suggestions) AS each))
""")
_EDITED = _UPDATE("""
    title = coalesce($4, title), summary = coalesce($5, summary), raw_text = coalesce($6, raw_text),
    tag_ids = CASE WHEN $7::text[] IS NULL THEN tag_ids ELSE link_tags($1, $2, $7, $3) END
""")
_ERASED = """
WITH item AS (DELETE FROM items WHERE owner = $1 AND id = $2),
     links AS (DELETE FROM item_tags WHERE owner = $1 AND item_id = $2 RETURNING tag_id)
SELECT recount_tags($1, array_agg(tag_id)) FROM links
"""


def _apply(recorded: Recorded[events.ItemEvent]) -> Iterator[Sql]:
    row = (recorded.owner, recorded.aggregate_id, recorded.time)
    match event := recorded.data:
        case events.ItemCreated():
            text = (event.raw_text, None, None, None, None)
            yield Sql(_INSERT, *row, "ENRICHING", *text, event.tag_ids, None, None, None)
        case events.LinkSaved():
            text = (event.link.url, None, None, None, event.link.url)
            yield Sql(_INSERT, *row, "ENRICHING", *text, event.tag_ids, None, None, None)
        case events.ItemSaved():
            text = (event.raw_text, event.title, event.summary, event.source_type, event.source_url)
            dates = (event.created_at, event.updated_at, event.confirmed_at or recorded.time)
            yield Sql(_INSERT, *row, "ARCHIVED", *text, event.tag_ids, *dates)
        case events.PageFetched():
            yield Sql(_FETCHED, *row, event.raw_text, event.title)
        case events.ItemEnriched():
            suggestions = [
                {"id": each.id, "name": each.name, "status": "PENDING", "confidence": None}
                for each in event.suggestions
            ]
            yield Sql(_ENRICHED, *row, event.title, event.summary, event.source_type, suggestions)
        case events.EnrichmentFailed():
            yield Sql(_MOVED, *row, "FAILED", event.reason)
        case events.EnrichmentRetried() | events.FetchRetried():
            yield Sql(_MOVED, *row, "ENRICHING", None)
        case events.ItemConfirmed():
            answers = (event.accepted_ids, event.rejected_ids)
            yield Sql(_CONFIRMED, *row, event.title, event.summary, event.tag_ids, *answers)
        case events.ItemEdited():
            yield Sql(_EDITED, *row, event.title, event.summary, event.raw_text, event.tag_ids)
        case events.ItemDiscarded():
            yield Sql(_MOVED, *row, "DISCARDED", None)
        case events.ItemErased():
            yield Sql(_ERASED, recorded.owner, recorded.aggregate_id)
        case _:
            assert_never(event)


ITEMS = Projection(name="items", tables=_TABLES, events=events.ItemEvent, apply=_apply)

_STATE = f"""
'id', id, 'status', status, 'title', title, 'summary', summary, 'tags', {TAG_REFS},
'updatedAt', iso(updated_at), 'confirmedAt', iso(confirmed_at)
"""
_ITEM = f"""
{_STATE}, 'rawText', raw_text, 'suggestedTags', suggestions, 'sourceType', source_type,
'sourceUrl', source_url, 'failureReason', failure_reason, 'enrichmentMode', NULL,
'createdAt', iso(created_at)
"""
_ONE = "FROM items i WHERE owner = $1 AND id = $2"
_DETAIL = f"""
SELECT json_build_object({_ITEM}, 'attachmentCount', attachment_count, 'attachments', {ATTACHMENTS})
{_ONE}
"""
_PENDING = f"""
SELECT json_build_object('total', count(*), 'items', coalesce(json_agg(
    json_build_object({_ITEM}, 'attachmentCount', 0, 'attachments', '[]'::json)
    ORDER BY created_at DESC, id DESC), '[]'))
FROM items i WHERE owner = $1 AND {_IS_PENDING}
"""


class Text(NamedTuple):
    raw_text: str
    title: str | None
    source_url: str | None


async def item(reader: Reader, item_id: str) -> Json[Item] | None:
    return await reader.json(_DETAIL, reader.owner, item_id)


async def patched_item(reader: Reader, item_id: str) -> Json[PatchedItem] | None:
    return await reader.json(f"SELECT json_build_object({_STATE}) {_ONE}", reader.owner, item_id)


async def pending_items(reader: Reader) -> Json[PendingItems]:
    return Json(await reader.fetchval(_PENDING, reader.owner))


async def text_of(reader: Reader, item_id: str) -> Text | None:
    query = f"SELECT raw_text, title, source_url {_ONE}"
    row = await reader.fetchrow(query, reader.owner, item_id)
    return Text(*row) if row else None


async def awaits_page(reader: Reader, item_id: str) -> bool:
    query = f"SELECT status = 'ENRICHING' AND raw_text = source_url {_ONE}"
    return bool(await reader.fetchval(query, reader.owner, item_id))


async def kept_items(reader: Reader, after_id: str, limit: int) -> list[Item]:
    """Those that were not discarded, in the order of their ids."""
    query = f"""
    SELECT json_build_object({_ITEM}, 'attachmentCount', attachment_count) FROM items i
    WHERE owner = $1 AND id > $2 AND status <> 'DISCARDED' ORDER BY id LIMIT $3
    """
    return (await reader.json_list(query, reader.owner, after_id, limit)).decode(list[Item])


async def enrichment_progress(reader: Reader, item_ids: list[str]) -> dict[str, bool]:
    """Whether each is ENRICHING: for every item that is, and for those named that exist."""
    query = """
    SELECT id, true FROM items WHERE owner = $1 AND status = 'ENRICHING' UNION
    SELECT id, status = 'ENRICHING' FROM items WHERE owner = $1 AND id = ANY($2)
    """
    return {row[0]: row[1] for row in await reader.fetch(query, reader.owner, item_ids)}


async def failed_items_of_everyone(reader: Reader) -> list[tuple[str, str]]:
    """Pairs of an owner and an item's id, oldest first."""
    query = "SELECT owner, id FROM items WHERE status = 'FAILED' ORDER BY created_at"
    return [(row[0], row[1]) for row in await reader.fetch(query)]
