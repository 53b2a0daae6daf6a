"""Queries about whole chats."""

from datetime import datetime

import asyncpg

from schemas.base import JsonObject, Shape
from schemas.chat import ChatNotFound
from schemas.chat.api import Chat
from schemas.chat.commands import Place
from schemas.chat.settings import ChatFields, HistoryChoices, ModelChoices
from shared.readmodels.reads import Json, Reader


class StoredChat(Shape):
    id: str
    character_id: str
    fields: ChatFields
    model: ModelChoices
    history: HistoryChoices
    extras: JsonObject | None
    head_id: str | None
    length: int
    additions: int
    deletions: int
    created_at: datetime

    def place(self, message_id: str | None) -> Place:
        return Place(message_id=message_id, deletions=self.deletions)


_VIEW = """
SELECT json_build_object(
    'id', id, 'characterId', character_id, 'userPersonaId', user_persona_id,
    'title', fields -> 'title', 'authorsNote', fields -> 'authorsNote', 'lorebookId', lorebook_id,
    'headId', head_id, 'messageCount', length,
    'createdAt', iso(created_at), 'updatedAt', iso(updated_at)
) FROM chats WHERE owner = $1 AND is_ready
"""
_ONE = f"{_VIEW} AND id = $2"
_MANY = f"""{_VIEW}
    AND ($2::text IS NULL OR character_id = $2) AND ($3::text IS NULL OR user_persona_id = $3)
ORDER BY created_at DESC, id LIMIT $4 OFFSET $5
"""
_STORED = """
SELECT json_build_object(
    'id', id, 'characterId', character_id, 'model', model, 'history', history, 'extras', extras,
    'fields', fields || jsonb_build_object(
        'userPersonaId', user_persona_id, 'lorebookId', lorebook_id
    ),
    'headId', head_id, 'length', length, 'additions', additions, 'deletions', deletions,
    'createdAt', iso(created_at)
) FROM chats WHERE owner = $1 AND id = $2 AND is_ready
"""
_ANY = "SELECT EXISTS (SELECT FROM chats WHERE owner = $1 AND is_ready AND {} = $2)"


async def chat_view(reader: Reader, chat_id: str) -> Json[Chat]:
    if view := await reader.json(_ONE, reader.owner, chat_id):
        return view
    raise ChatNotFound


async def chat_views(
    reader: Reader, character_id: str | None, persona_id: str | None, limit: int, offset: int
) -> list[asyncpg.Record]:
    return await reader.fetch(_MANY, reader.owner, character_id, persona_id, limit, offset)


async def stored_chat(reader: Reader, chat_id: str) -> StoredChat:
    if chat := await reader.decoded(StoredChat, _STORED, reader.owner, chat_id):
        return chat
    raise ChatNotFound


async def chat_ids_of_character(reader: Reader, character_id: str) -> list[str]:
    """Unfinished imports too."""
    query = "SELECT id FROM chats WHERE owner = $1 AND character_id = $2"
    return [row[0] for row in await reader.fetch(query, reader.owner, character_id)]


async def persona_in_use(reader: Reader, persona_id: str) -> bool:
    return await reader.fetchval(_ANY.format("user_persona_id"), reader.owner, persona_id)


async def connection_in_use(reader: Reader, connection_id: str) -> bool:
    query = _ANY.format("model ->> 'llmConnectionId'")
    return await reader.fetchval(query, reader.owner, connection_id)
