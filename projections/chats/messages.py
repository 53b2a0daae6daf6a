"""Queries about a chat's tree of messages."""

from datetime import datetime
from typing import Any, NamedTuple

import asyncpg
import msgspec
from msgspec.structs import replace

from schemas.chat.messages import MessageNotFound, StoredMessage
from shared.readmodels.reads import Reader

_decode = msgspec.json.Decoder(StoredMessage).decode


class Node(NamedTuple):
    message: StoredMessage
    """With the parent, visibility and time that it has now."""
    time: datetime
    depth: int
    on_path: bool
    sibling_ids: list[str] | None = None


_COLUMNS = "logged, parent_id, hidden, created_at, depth, on_path"
_IN_CHAT = "FROM chat_messages m WHERE owner = $1 AND chat_id = $2 AND NOT is_deleted"
# For a chat that is newer than its statistics, Postgres would as soon scan it as use the key.
_KEY = "FROM chat_messages WHERE id = $3 AND chat_id || '' = $2 AND owner = $1"
_BY_ID = f"{_KEY} AND NOT is_deleted"
_ONE = f"SELECT {_COLUMNS} {_BY_ID}"
_ALL = f"SELECT {_COLUMNS} {_IN_CHAT} ORDER BY number LIMIT $3 OFFSET $4"
_CHILDREN = f"""
SELECT {_COLUMNS} {_IN_CHAT} AND depth = $3 AND parent_id IS NOT DISTINCT FROM $4
ORDER BY number LIMIT $5 OFFSET $6
"""
_PATH = f"""
SELECT {_COLUMNS}, CASE WHEN $5 THEN ARRAY(
    SELECT id FROM chat_messages
    WHERE chat_id = $2 AND depth = m.depth AND parent_id IS NOT DISTINCT FROM m.parent_id
        AND NOT is_deleted
    ORDER BY number
) END
{_IN_CHAT} AND on_path AND depth >= $3 AND depth < $4 ORDER BY depth
"""
_LAST_USER = (
    f"SELECT {_COLUMNS} {_IN_CHAT} AND on_path AND role = 'user' ORDER BY depth DESC LIMIT 1"
)
_UPWARDS = f"""
WITH RECURSIVE up AS (
    SELECT {_COLUMNS}, role {_BY_ID}
    UNION ALL
    SELECT parent.* FROM up, LATERAL (
        SELECT {_COLUMNS}, role FROM chat_messages
        WHERE id = up.parent_id AND chat_id || '' = $2 LIMIT 1
    ) parent WHERE up.role IS DISTINCT FROM $4
)
SELECT {_COLUMNS} FROM up ORDER BY depth
"""
_NEWEST_LEAF = f"""
WITH RECURSIVE below AS (
    SELECT id, depth, number {_BY_ID}
    UNION ALL
    SELECT child.* FROM below, LATERAL (
        SELECT id, depth, number {_IN_CHAT} AND depth = below.depth + 1 AND parent_id = below.id
        OFFSET 0
    ) child
)
SELECT id FROM below ORDER BY number DESC LIMIT 1
"""
_TURN = f"""
WITH RECURSIVE below AS (
    SELECT {_COLUMNS}, id, true AS goes_on {_BY_ID}
    UNION ALL
    SELECT child.* FROM below, LATERAL (
        SELECT {_COLUMNS}, id, role <> 'user' {_IN_CHAT}
            AND depth = below.depth + 1 AND parent_id = below.id OFFSET 0
    ) child WHERE below.goes_on
)
SELECT {_COLUMNS} FROM below ORDER BY depth
"""


async def was_stored(reader: Reader, chat_id: str, message_id: str) -> bool:
    """Even if it has been deleted since."""
    query = f"SELECT EXISTS (SELECT {_KEY})"
    return await reader.fetchval(query, reader.owner, chat_id, message_id)


async def node_of(reader: Reader, chat_id: str, message_id: str) -> Node:
    if nodes := await _nodes(reader, _ONE, chat_id, message_id):
        return nodes[0]
    raise MessageNotFound


async def whole_tree(
    reader: Reader, chat_id: str, limit: int | None = None, offset: int = 0
) -> list[Node]:
    """Every branch, in the order of storing: parents come before their children."""
    return await _nodes(reader, _ALL, chat_id, limit, offset)


async def active_path(
    reader: Reader, chat_id: str, start: int, end: int, *, siblings: bool = False
) -> list[Node]:
    """The messages whose depth is in `range(start, end)`."""
    return await _nodes(reader, _PATH, chat_id, start, end, siblings)


async def siblings(reader: Reader, chat_id: str, node: Node, limit: int, offset: int) -> list[Node]:
    """The node among them."""
    spot = (node.depth, node.message.parent_id)
    return await _nodes(reader, _CHILDREN, chat_id, *spot, limit, offset)


async def last_user_message(reader: Reader, chat_id: str) -> Node | None:
    return next(iter(await _nodes(reader, _LAST_USER, chat_id)), None)


async def ancestry(
    reader: Reader, chat_id: str, message_id: str, *, from_role: str | None = None
) -> list[Node]:
    """The way down to a message, from its root or from the nearest message of a role."""
    if nodes := await _nodes(reader, _UPWARDS, chat_id, message_id, from_role):
        return nodes
    raise MessageNotFound


async def newest_leaf(reader: Reader, chat_id: str, message_id: str) -> str:
    """Where the branch below a message was last added to."""
    return await reader.fetchval(_NEWEST_LEAF, reader.owner, chat_id, message_id)


async def turn_below(reader: Reader, chat_id: str, message_id: str) -> list[Node]:
    """A message and its descendants, as far as the next user message of each branch."""
    return await _nodes(reader, _TURN, chat_id, message_id)


async def _nodes(reader: Reader, query: str, *arguments: Any) -> list[Node]:
    return [_node(row) for row in await reader.fetch(query, reader.owner, *arguments)]


def _node(row: asyncpg.Record) -> Node:
    logged, parent_id, hidden, created_at, *rest = row
    message = replace(_decode(logged), parent_id=parent_id, hidden=hidden, created_at=created_at)
    return Node(message, created_at, *rest)
