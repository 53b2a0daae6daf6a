"""Queries on the archived rows of `items`."""

from projections.tags import TAG_REFS
from schemas.vault.api import LibraryPage
from schemas.vault.pages import Cursor, PageQuery, Pagination
from shared.encoding import to_json
from shared.readmodels.reads import Json, Reader

_PAGE = f"""
SELECT row_to_json(shown), i.confirmed_at, i.id
FROM items i, LATERAL (
    SELECT id, raw_text AS "rawText", title, summary, {TAG_REFS} AS tags, status,
           source_type AS "sourceType", source_url AS "sourceUrl", iso(created_at) AS "createdAt",
           iso(confirmed_at) AS "confirmedAt", attachment_count AS "attachmentCount") shown
WHERE i.owner = $1 AND i.status = 'ARCHIVED' AND (i.confirmed_at, i.id) < ($2, $3)
ORDER BY i.confirmed_at DESC, i.id DESC
"""


async def library_page(reader: Reader, query: PageQuery) -> Json[LibraryPage]:
    after = Cursor.decode(query.cursor)
    # With the limit as a parameter, Postgres would plan the statement anew on every call.
    statement = f"{_PAGE} LIMIT {query.limit + 1:d}"
    rows = await reader.fetch(statement, reader.owner, after.confirmed_at, after.id)
    cursor = None
    if len(rows) > query.limit:
        rows.pop()
        cursor = Cursor(confirmed_at=rows[-1][1], id=rows[-1][2]).encode()
    pagination = to_json(Pagination(cursor=cursor, has_more=cursor is not None))
    return Json(b'{"items":[%b],"pagination":%b}' % (b",".join([r[0] for r in rows]), pagination))
