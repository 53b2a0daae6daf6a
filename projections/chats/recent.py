"""Chats in the order of their last use, with their characters."""

from datetime import datetime
from typing import NamedTuple

from shared.readmodels.reads import Reader


class RecentChat(NamedTuple):
    id: str
    title: str
    message_count: int
    updated_at: datetime
    character_id: str
    character_name: str
    avatar_path: str


_RECENT = """
SELECT c.id, c.fields ->> 'title', c.length, c.updated_at,
    who.id, who.fields ->> 'name', coalesce(who.fields ->> 'avatarPath', '')
FROM chats c JOIN characters who ON who.owner = c.owner AND who.id = c.character_id
WHERE c.owner = $1 AND c.is_ready AND ($2::text IS NULL OR c.character_id = $2) AND (
    $3 = ''
    OR strpos(lower(concat_ws(' ', c.fields ->> 'title', who.fields ->> 'name')), lower($3)) > 0
)
ORDER BY c.updated_at DESC, c.id LIMIT $4 OFFSET $5
"""


async def recent_chats(
    reader: Reader, *, limit: int, offset: int = 0, text: str = "", character_id: str | None = None
) -> list[RecentChat]:
    """`text` keeps those whose title or character's name holds it."""
    rows = await reader.fetch(_RECENT, reader.owner, character_id, text, limit, offset)
    return [RecentChat(*row) for row in rows]
