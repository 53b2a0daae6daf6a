"""Library notes that hold a string, most recently confirmed first."""

from datetime import datetime

from projections.search.folding import fold
from projections.search.grams import needle
from projections.search.index import KEYS, LIBRARY_SIZE, notes_where, searching
from projections.tags import TAG_REFS
from schemas.search import MatchMode, MatchPage
from schemas.vault.pages import Cursor, Pagination
from shared.encoding import to_json
from shared.readmodels.database import Connection
from shared.readmodels.reads import Json, Reader

Place = tuple[datetime, str]

# The index finds every match and then sorts, which is slow for what most notes hold. So a large
# library's newest notes are read first, and reading goes on if they promise a page soon.
_SMALL_LIBRARY = 2000
_FIRST_LOOK = 400
_LONGEST_LOOK = 4000
_RARELY_USED_TAGS = 1500

_SURVEY = f"""
SELECT {LIBRARY_SIZE}, array_agg(t.id), sum(t.usage_count)
FROM search_tags s, LATERAL (
    SELECT id, usage_count FROM tags WHERE owner = $1 AND id = s.id AND NOT deleted OFFSET 0) t
WHERE s.owner = $1 AND strpos(s.name, $2) > 0
"""

# These begin with the owner, the cursor's two parts, the number of rows and what to look for.
_BELOW = "confirmed_at IS NOT NULL AND (confirmed_at, id) < ($2, $3)"
_NEWEST_FIRST = "ORDER BY confirmed_at DESC, id DESC"
_TEXTS = "confirmed_at, id, title, summary, text"
_HOLDING = """
SELECT confirmed_at, id FROM ({}) notes
WHERE strpos(title, $5) > 0 OR strpos(summary, $5) > 0 OR strpos(text, $5) > 0 LIMIT $4
""".format
_BY_READING = _HOLDING(
    f"SELECT {_TEXTS} FROM search_notes WHERE owner = $1 AND {_BELOW} {_NEWEST_FIRST} LIMIT $6"
)
_CANDIDATES = notes_where(f"{KEYS} @> $6 AND {KEYS} && $7 AND ({_BELOW}) IS TRUE", _TEXTS)
_BY_INDEX = _HOLDING(f"SELECT * FROM ({_CANDIDATES} OFFSET 0) found {_NEWEST_FIRST} OFFSET 0")
_TAGGED_BY_READING = f"""
SELECT confirmed_at, id FROM items
WHERE owner = $1 AND status = 'ARCHIVED' AND {_BELOW} AND tag_ids && $5 {_NEWEST_FIRST} LIMIT $4
"""
_TAGGED_BY_INDEX = f"""
SELECT DISTINCT confirmed_at, id
FROM (SELECT owner, item_id FROM item_tags WHERE tag_id = ANY($5) AND linked OFFSET 0) link,
     LATERAL (SELECT confirmed_at, id FROM search_notes
              WHERE owner = link.owner AND id = link.item_id OFFSET 0) note
WHERE link.owner = $1 AND {_BELOW} {_NEWEST_FIRST} LIMIT $4
"""
_ROWS = f"""
SELECT (
    SELECT row_to_json(shown) FROM items i, LATERAL (
        SELECT id, title, summary, {TAG_REFS} AS tags, source_type AS "sourceType",
               source_url AS "sourceUrl", iso(created_at) AS "createdAt",
               iso(confirmed_at) AS "confirmedAt", attachment_count AS "attachmentCount") shown
    WHERE i.owner = $1 AND i.id = wanted)
FROM unnest($2::text[]) wanted
"""


async def match_page(
    reader: Reader, text: str, mode: MatchMode, after: Cursor, limit: int
) -> Json[MatchPage]:
    async with searching(reader) as connection:
        places = await matches(connection, reader.owner, text, mode, after, limit + 1)
        ids = [item_id for _, item_id in places[:limit]]
        rows = await connection.fetch(_ROWS, reader.owner, ids) if ids else []
    cursor = None
    if len(places) > limit:
        confirmed_at, item_id = places[limit - 1]
        cursor = Cursor(confirmed_at=confirmed_at, id=item_id).encode()
    rest = {
        "mode": mode,
        "pagination": Pagination(cursor=cursor, has_more=cursor is not None),
        "total": None if cursor else len(rows),
    }
    return Json(b'{"items":[%b],%b' % (b",".join([row[0] for row in rows]), to_json(rest)[1:]))


async def matches(
    connection: Connection, owner: str, text: str, mode: MatchMode, after: Cursor, count: int
) -> list[Place]:
    folded = fold(text).strip()
    if not folded:
        return []
    start = (owner, after.confirmed_at, after.id, count)
    ((size, tag_ids, tag_uses),) = await connection.fetch(_SURVEY, owner, folded)
    found: list[Place] = []
    if tag_ids:
        query = _TAGGED_BY_INDEX if tag_uses <= _RARELY_USED_TAGS else _TAGGED_BY_READING
        found += await _places(connection, query, *start, tag_ids)
    if mode == "combined":
        found += await _holding(connection, start, folded, size)
    return sorted(set(found), reverse=True)[:count]


async def _holding(
    connection: Connection, start: tuple[str, datetime, str, int], folded: str, size: int
) -> list[Place]:
    count = start[-1]
    if size > _SMALL_LIBRARY:
        found = await _places(connection, _BY_READING, *start, folded, _FIRST_LOOK)
        if max(count * _FIRST_LOOK // _LONGEST_LOOK, 1) <= len(found) < count:
            found = await _places(connection, _BY_READING, *start, folded, _LONGEST_LOOK)
        if len(found) == count:
            return found
    return await _places(connection, _BY_INDEX, *start, folded, *needle(folded))


async def _places(connection: Connection, query: str, *arguments: object) -> list[Place]:
    return [(row[0], row[1]) for row in await connection.fetch(query, *arguments)]
