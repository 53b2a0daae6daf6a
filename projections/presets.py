"""Presets."""

from collections.abc import Iterator

from asyncpg import Record

from schemas.characters.preset import (
    Preset,
    PresetChanged,
    PresetConfigChanged,
    PresetCreated,
    PresetDeleted,
)
from shared.log.events import Recorded
from shared.readmodels.projection import Projection, Sql
from shared.readmodels.reads import Reader

_TABLES = """
CREATE TABLE presets (
    owner text, id text, fields jsonb NOT NULL, lorebook_id text,
    PRIMARY KEY (owner, id)
);

-- A book's presets go when it does, and its built-in one bears its name.
CREATE VIEW live_presets AS
SELECT p.owner, p.id, p.lorebook_id,
       CASE WHEN b.id IS NOT NULL AND (p.fields->'builtIn')::boolean
            THEN p.fields || jsonb_build_object('title', b.fields->'name')
            ELSE p.fields END AS fields
FROM presets p LEFT JOIN lorebooks b ON b.owner = p.owner AND b.id = p.lorebook_id
WHERE p.lorebook_id IS NULL OR b.id IS NOT NULL;
"""
_ONE = "owner = $1 AND id = $2"
_VIEW = "(fields || jsonb_build_object('id', id))::json"
_CHANGE = f"UPDATE presets SET fields = fields || $3::jsonb WHERE {_ONE}"

_Events = PresetCreated | PresetChanged | PresetConfigChanged | PresetDeleted


def _apply(recorded: Recorded[_Events]) -> Iterator[Sql]:
    key = recorded.owner, recorded.aggregate_id
    match event := recorded.data:
        case PresetCreated(fields=fields):
            book_id = (fields.config or {}).get("lorebookId") if fields.kind == "lorebook" else None
            yield Sql("INSERT INTO presets VALUES ($1, $2, $3, $4)", *key, fields, book_id)
        case PresetChanged():
            yield Sql(_CHANGE, *key, event.changes)
        case PresetConfigChanged():
            yield Sql(_CHANGE, *key, {"config": event.config})
        case PresetDeleted():
            yield Sql(f"DELETE FROM presets WHERE {_ONE}", *key)


PRESETS = Projection(name="presets", tables=_TABLES, events=_Events, apply=_apply)


async def find_preset(reader: Reader, id: str) -> Preset | None:
    query = f"SELECT {_VIEW} FROM live_presets WHERE {_ONE}"
    return await reader.decoded(Preset, query, reader.owner, id)


async def preset_rows(
    reader: Reader, title: str, kind: str | None, built_in: bool | None, limit: int, offset: int
) -> list[Record]:
    query = f"""
        SELECT {_VIEW} FROM live_presets
        WHERE owner = $1 AND strpos(lower(fields->>'title'), lower($2)) > 0
          AND coalesce(fields->>'kind' = $3, true)
          AND coalesce((fields->'builtIn')::boolean = $4, true)
        ORDER BY lower(fields->>'title'), id LIMIT $5 + 1 OFFSET $6"""
    return await reader.fetch(query, reader.owner, title, kind, built_in, limit, offset)


async def presets_of_lorebook(reader: Reader, lorebook_id: str) -> list[str]:
    query = "SELECT id FROM presets WHERE owner = $1 AND lorebook_id = $2"
    return [row["id"] for row in await reader.fetch(query, reader.owner, lorebook_id)]


async def presets_naming_server(reader: Reader, server_id: str) -> list[str]:
    query = "SELECT id FROM presets WHERE owner = $1 AND fields->'config'->'mcpServerIds' ? $2"
    return [row["id"] for row in await reader.fetch(query, reader.owner, server_id)]
