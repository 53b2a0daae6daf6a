"""Tags, and which items have them."""

from collections.abc import Iterator
from typing import assert_never

from schemas.problems import NotFound
from schemas.vault.api import Tag, TagList, TagQuery
from schemas.vault.tags import TagChanged, TagDeleted, TagEvent, TagsAdded, TagsMerged, tag_key
from shared.log.events import Recorded
from shared.readmodels.projection import Projection, Sql
from shared.readmodels.reads import Json, Reader

_TABLES = """
CREATE TABLE tags (
    owner text, id text, name text NOT NULL, key text NOT NULL,
    color text NOT NULL DEFAULT 'gray',
    deleted boolean NOT NULL DEFAULT false,
    merged_into text,
    usage_count int NOT NULL DEFAULT 0,
    last_used timestamptz,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (owner, id)
);

-- A removed link keeps its row, so that last_used can be worked out again after an erasure.
CREATE TABLE item_tags (
    owner text, item_id text, tag_id text,
    linked boolean NOT NULL, linked_at timestamptz NOT NULL,
    PRIMARY KEY (owner, item_id, tag_id)
);
CREATE INDEX ON item_tags (tag_id);

-- Makes these an item's tags, and gives their ids in order, with merged tags followed.
CREATE FUNCTION link_tags(who text, item text, wanted text[], at timestamptz) RETURNS text[]
LANGUAGE plpgsql AS $$
DECLARE kept text[] := ARRAY(
    SELECT coalesce(t.merged_into, t.id) FROM tags t WHERE t.owner = who AND t.id = ANY(wanted)
    GROUP BY 1 ORDER BY min(array_position(wanted, t.id)));
BEGIN
    WITH removed AS (
        UPDATE item_tags SET linked = false
        WHERE owner = who AND item_id = item AND linked AND tag_id <> ALL(kept) RETURNING tag_id)
    UPDATE tags SET usage_count = usage_count - 1
    WHERE owner = who AND id = ANY(ARRAY(TABLE removed));
    WITH added AS (
        INSERT INTO item_tags SELECT who, item, unnest(kept), true, at
        ON CONFLICT (owner, item_id, tag_id) DO UPDATE SET linked = true, linked_at = at
        WHERE NOT item_tags.linked RETURNING tag_id)
    UPDATE tags SET usage_count = usage_count + 1, last_used = greatest(last_used, at)
    WHERE owner = who AND id = ANY(ARRAY(TABLE added));
    RETURN kept;
END $$;

CREATE FUNCTION recount_tags(who text, ids text[]) RETURNS void LANGUAGE sql
BEGIN ATOMIC
    UPDATE tags t SET (usage_count, last_used) = (
        SELECT count(*) FILTER (WHERE linked), max(linked_at) FROM item_tags
        WHERE owner = who AND tag_id = t.id)
    WHERE owner = who AND id = ANY(ids);
END;
"""

_CREATE = "INSERT INTO tags (owner, id, name, key, created_at) VALUES ($1, $2, $3, $4, $5)"
_CHANGE = "UPDATE tags SET name = $3, key = $4, color = $5 WHERE owner = $1 AND id = $2"
_SET_DELETED = "UPDATE tags SET deleted = $3 WHERE owner = $1 AND id = $2"
_REDIRECT = """
UPDATE tags SET deleted = true, merged_into = $3
WHERE owner = $1 AND (id = ANY($2) OR merged_into = ANY($2))
"""
_MOVE_ON_ITEMS = """
UPDATE items SET tag_ids = ARRAY(
    SELECT CASE WHEN tag = ANY($2) THEN $3 ELSE tag END
    FROM unnest(tag_ids) WITH ORDINALITY AS had (tag, place) GROUP BY 1 ORDER BY min(place))
WHERE owner = $1 AND id = ANY(ARRAY(
    SELECT item_id FROM item_tags WHERE owner = $1 AND tag_id = ANY($2) AND linked))
"""
_MOVE_LINKS = """
WITH moved AS (DELETE FROM item_tags WHERE owner = $1 AND tag_id = ANY($2) RETURNING *)
INSERT INTO item_tags AS had
SELECT $1, item_id, $3, bool_or(linked), max(linked_at) FROM moved GROUP BY item_id
ON CONFLICT (owner, item_id, tag_id) DO UPDATE
SET linked = had.linked OR excluded.linked, linked_at = greatest(had.linked_at, excluded.linked_at)
"""


def _apply(recorded: Recorded[TagEvent]) -> Iterator[Sql]:
    owner = recorded.owner
    match event := recorded.data:
        case TagsAdded():
            for tag in event.created:
                yield Sql(_CREATE, owner, tag.id, tag.name, tag_key(tag.name), recorded.time)
            for tag_id in event.revived_ids:
                yield Sql(_SET_DELETED, owner, tag_id, False)
        case TagChanged():
            yield Sql(_CHANGE, owner, event.tag_id, event.name, tag_key(event.name), event.color)
        case TagDeleted():
            yield Sql(_SET_DELETED, owner, event.tag_id, True)
        case TagsMerged():
            for statement in (_REDIRECT, _MOVE_ON_ITEMS, _MOVE_LINKS):
                yield Sql(statement, owner, event.source_ids, event.target_id)
            yield Sql("SELECT recount_tags($1, $2)", owner, [*event.source_ids, event.target_id])
        case _:
            assert_never(event)


TAGS = Projection(name="tags", tables=_TABLES, events=TagEvent, apply=_apply)

TAG_REFS = """
CASE WHEN i.tag_ids = '{}' THEN '[]'::json ELSE (
    SELECT coalesce(json_agg(json_build_object('id', t.id, 'name', t.name, 'color', t.color)
                             ORDER BY array_position(i.tag_ids, t.id)), '[]')
    FROM tags t WHERE t.owner = i.owner AND t.id = ANY(i.tag_ids) AND NOT t.deleted) END
"""
"""SQL for the `[TagRef]` of a row `i` of `items`."""

TAG_NAMES = """
ARRAY(SELECT t.name FROM tags t WHERE t.owner = i.owner AND t.id = ANY(i.tag_ids) AND NOT t.deleted
      ORDER BY array_position(i.tag_ids, t.id))
"""
"""SQL for the tag names of a row `i` of `items`."""

_TAG = """
json_build_object('id', id, 'name', name, 'usageCount', usage_count, 'lastUsed', iso(last_used),
                  'createdAt', iso(created_at), 'color', color)
"""
_LIST = f"""
SELECT json_build_object(
    'tags', array_to_json(ARRAY(
        SELECT {_TAG} FROM tags
        WHERE owner = $1 AND NOT deleted AND strpos(key, $2) > 0
          AND ($3::boolean IS NULL OR $3 = (usage_count = 0))
        ORDER BY CASE WHEN $4 = 'usage' THEN usage_count END DESC,
                 CASE WHEN $4 = 'lastUsed' THEN last_used END DESC NULLS LAST, key COLLATE "C"
        LIMIT $5 OFFSET $6)),
    'total', (SELECT count(*) FROM tags WHERE owner = $1 AND NOT deleted))
"""


async def tag(reader: Reader, tag_id: str) -> Json[Tag]:
    query = f"SELECT {_TAG} FROM tags WHERE owner = $1 AND id = $2"
    if found := await reader.json(query, reader.owner, tag_id):
        return found
    raise NotFound("Tag", details={"tagId": tag_id})


async def tag_list(reader: Reader, query: TagQuery) -> Json[TagList]:
    filters = (tag_key(query.q), query.unused, query.sort, query.limit, query.offset)
    return Json(await reader.fetchval(_LIST, reader.owner, *filters))


async def names_by_use(reader: Reader, limit: int) -> list[str]:
    query = """
    SELECT name FROM tags WHERE owner = $1 AND NOT deleted ORDER BY usage_count DESC, key LIMIT $2
    """
    return [row[0] for row in await reader.fetch(query, reader.owner, limit)]
