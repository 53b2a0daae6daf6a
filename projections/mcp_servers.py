"""Registered MCP servers, with their secrets masked."""

from collections.abc import Iterator, Sequence
from typing import assert_never

import asyncpg
import msgspec

from schemas.tools import (
    McpServer,
    McpServerChanged,
    McpServerChecked,
    McpServerCreated,
    McpServerDeleted,
    ServerEvent,
    ServerHealth,
    StoredServer,
)
from shared.log.events import Recorded
from shared.readmodels.projection import Projection, Sql
from shared.readmodels.reads import Reader

_TABLES = """
CREATE TABLE mcp_servers (
    owner text NOT NULL,
    id text NOT NULL,
    config jsonb NOT NULL,
    view jsonb NOT NULL,
    PRIMARY KEY (owner, id)
);
"""
_SAVE = """
INSERT INTO mcp_servers VALUES ($1, $2, $3, $4)
ON CONFLICT (owner, id) DO UPDATE SET config = excluded.config, view = excluded.view
"""
_CHECK = "UPDATE mcp_servers SET view = view || $3 WHERE owner = $1 AND id = $2"
_STORED = "SELECT json_build_object('id', id, 'config', config) FROM mcp_servers WHERE owner = $1"


def _apply(recorded: Recorded[ServerEvent]) -> Iterator[Sql]:
    key = recorded.owner, recorded.aggregate_id
    match event := recorded.data:
        case McpServerCreated() | McpServerChanged():
            health = event.health if isinstance(event, McpServerChanged) else ServerHealth()
            view = McpServer.of(recorded.aggregate_id, event.config, health)
            yield Sql(_SAVE, *key, event.config, view)
        case McpServerChecked():
            yield Sql(_CHECK, *key, event.health)
        case McpServerDeleted():
            yield Sql("DELETE FROM mcp_servers WHERE owner = $1 AND id = $2", *key)
        case _:
            assert_never(event)


MCP_SERVERS = Projection(name="mcp_servers", tables=_TABLES, events=ServerEvent, apply=_apply)


async def server_views(reader: Reader, limit: int, offset: int) -> list[asyncpg.Record]:
    query = """
        SELECT view::json FROM mcp_servers WHERE owner = $1
        ORDER BY lower(config->>'name'), id LIMIT $2 OFFSET $3
    """
    return await reader.fetch(query, reader.owner, limit, offset)


async def enabled_servers(reader: Reader, ids: Sequence[str]) -> list[StoredServer]:
    """In the order of `ids`."""
    query = f"""
        {_STORED} AND id = ANY($2) AND (config->'isEnabled')::boolean
        ORDER BY array_position($2, id)
    """
    rows = await reader.fetch(query, reader.owner, ids) if ids else []
    return [msgspec.json.decode(row[0], type=StoredServer) for row in rows]
