"""The lorebooks and MCP servers that each character is linked to."""

from collections.abc import Iterator
from typing import Literal

from asyncpg import Record

from schemas.characters.character import CharacterCreated, CharacterDeleted
from schemas.characters.stack import (
    LorebookLinked,
    LorebookUnlinked,
    McpServerLinked,
    McpServerUnlinked,
    link_id,
)
from shared.log.events import Recorded
from shared.readmodels.projection import Projection, Sql
from shared.readmodels.reads import Reader

Target = Literal["lorebook", "mcpServer"]

_TABLES = """
CREATE TABLE character_links (
    owner text, character_id text, target_id text, id text NOT NULL, target text NOT NULL,
    linked_at timestamptz NOT NULL,
    PRIMARY KEY (owner, character_id, target_id)
);
CREATE INDEX ON character_links (id);
"""
_TARGET_TABLES: dict[Target, str] = {"lorebook": "lorebooks", "mcpServer": "mcp_servers"}
_LINK = "INSERT INTO character_links VALUES ($1, $2, $3, $4, $5, $6)"
_UNLINK_ALL = "DELETE FROM character_links WHERE owner = $1 AND character_id = $2"

_Events = (
    CharacterCreated
    | LorebookLinked
    | LorebookUnlinked
    | McpServerLinked
    | McpServerUnlinked
    | CharacterDeleted
)


def _apply(recorded: Recorded[_Events]) -> Iterator[Sql]:
    key = _, character_id = recorded.owner, recorded.aggregate_id
    match recorded.data:
        case CharacterCreated(lorebook_ids=ids):
            for id in ids:
                yield Sql(_LINK, *key, id, link_id(character_id, id), "lorebook", recorded.time)
        case LorebookLinked(lorebook_id=id):
            yield Sql(_LINK, *key, id, link_id(character_id, id), "lorebook", recorded.time)
        case McpServerLinked(mcp_server_id=id):
            yield Sql(_LINK, *key, id, link_id(character_id, id), "mcpServer", recorded.time)
        case LorebookUnlinked(lorebook_id=id) | McpServerUnlinked(mcp_server_id=id):
            yield Sql(f"{_UNLINK_ALL} AND target_id = $3", *key, id)
        case CharacterDeleted():
            yield Sql(_UNLINK_ALL, *key)


LINKS = Projection(name="character_links", tables=_TABLES, events=_Events, apply=_apply)


def _live_links(target: Target) -> str:
    """A link whose target has gone is hidden until it is removed."""
    return f"""
        FROM character_links l JOIN {_TARGET_TABLES[target]} t
          ON t.owner = l.owner AND t.id = l.target_id
        WHERE l.owner = $1"""


async def link_rows(
    reader: Reader, target: Target, character_id: str, limit: int, offset: int
) -> list[Record]:
    query = f"""
        SELECT json_build_object('id', l.id, 'characterId', character_id, '{target}Id', target_id)
        {_live_links(target)} AND character_id = $2
        ORDER BY linked_at, l.id LIMIT $3 + 1 OFFSET $4"""
    return await reader.fetch(query, reader.owner, character_id, limit, offset)


async def find_link(reader: Reader, target: Target, id: str) -> tuple[str, str] | None:
    """The ids of the character and of the target."""
    query = f"SELECT character_id, target_id {_live_links(target)} AND l.id = $2"
    row = await reader.fetchrow(query, reader.owner, id)
    return (row["character_id"], row["target_id"]) if row else None


async def target_exists(reader: Reader, target: Target, id: str) -> bool:
    query = f"SELECT 1 FROM {_TARGET_TABLES[target]} WHERE owner = $1 AND id = $2"
    return bool(await reader.fetchval(query, reader.owner, id))


async def characters_linked_to(reader: Reader, target_id: str) -> list[str]:
    query = "SELECT character_id FROM character_links WHERE owner = $1 AND target_id = $2"
    return [row["character_id"] for row in await reader.fetch(query, reader.owner, target_id)]
