"""The notes behind a search's results."""

from collections.abc import AsyncGenerator, Sequence

import msgspec

from projections.search.index import searching
from projections.tags import TAG_NAMES
from schemas.search import Note
from shared.readmodels.reads import Reader

_AT_ONCE = 10
"""A note may hold 2 MB."""

_NOTES = f"""
SELECT shown.* FROM unnest($2::text[]) wanted, LATERAL (
    SELECT json_build_object(
        'itemId', id, 'title', coalesce(title, ''), 'summary', summary, 'text', raw_text,
        'type', coalesce(source_type, 'NOTE'), 'tags', {TAG_NAMES}, 'sourceUrl', source_url,
        'createdAt', iso(created_at))
    FROM items i WHERE owner = $1 AND id = wanted AND (status = 'ARCHIVED') IS TRUE OFFSET 0) shown
"""


async def library_notes(reader: Reader, ids: Sequence[str]) -> AsyncGenerator[list[Note]]:
    """Those that are in the library, in the same order, a few at a time."""
    for start in range(0, len(ids), _AT_ONCE):
        async with searching(reader) as connection:
            rows = await connection.fetch(_NOTES, reader.owner, ids[start : start + _AT_ONCE])
        yield [msgspec.json.decode(row[0], type=Note) for row in rows]
