"""Each character's prompt stack. An entry whose preset has gone is hidden until it is dropped."""

from collections.abc import Iterator
from typing import Any

from schemas.characters.character import CharacterCreated, CharacterDeleted
from schemas.characters.stack import LorebookLinked, LorebookUnlinked, StackChanged
from shared.log.events import Recorded
from shared.readmodels.projection import Projection, Sql
from shared.readmodels.reads import Json, Reader

_TABLES = """
CREATE TABLE stack_entries (
    owner text, character_id text, position int, id text NOT NULL, preset_id text NOT NULL,
    placement jsonb NOT NULL,
    PRIMARY KEY (owner, character_id, position)
);
CREATE INDEX ON stack_entries (id);
CREATE INDEX ON stack_entries (preset_id);
"""
_INSERT = """
    INSERT INTO stack_entries
    SELECT $1, $2, n, entry->>'id', entry->>'presetId', entry - 'isAutomatic'
    FROM jsonb_array_elements($3) WITH ORDINALITY AS stack (entry, n)"""
STACK_WITH_PRESETS = """
    SELECT s.*, p.fields AS preset, p.lorebook_id
    FROM stack_entries s JOIN live_presets p ON p.owner = s.owner AND p.id = s.preset_id
    WHERE s.owner = $1 AND s.character_id = $2"""
_VIEWS = f"""
    SELECT (placement || jsonb_build_object(
               'characterId', character_id, 'sortOrder', row_number() OVER (ORDER BY position) - 1
           ))::json AS view, id, position
    FROM ({STACK_WITH_PRESETS}) stack"""

_Events = CharacterCreated | StackChanged | LorebookLinked | LorebookUnlinked | CharacterDeleted


def _apply(recorded: Recorded[_Events]) -> Iterator[Sql]:
    key = recorded.owner, recorded.aggregate_id
    yield Sql("DELETE FROM stack_entries WHERE owner = $1 AND character_id = $2", *key)
    if not isinstance(recorded.data, CharacterDeleted):
        yield Sql(_INSERT, *key, recorded.data.stack)


STACKS = Projection(name="stacks", tables=_TABLES, events=_Events, apply=_apply)


async def stack_json(reader: Reader, character_id: str) -> Json[list[Any]]:
    return await reader.json_list(f"{_VIEWS} ORDER BY position", reader.owner, character_id)


async def stack_entry_json(reader: Reader, character_id: str, id: str) -> Json[Any] | None:
    query = f"SELECT view FROM ({_VIEWS}) entries WHERE id = $3"
    return await reader.json(query, reader.owner, character_id, id)


async def character_of_entry(reader: Reader, id: str) -> str | None:
    query = "SELECT character_id FROM stack_entries WHERE owner = $1 AND id = $2"
    return await reader.fetchval(query, reader.owner, id)


async def characters_using_preset(reader: Reader, preset_id: str) -> list[str]:
    query = "SELECT DISTINCT character_id FROM stack_entries WHERE owner = $1 AND preset_id = $2"
    return [row["character_id"] for row in await reader.fetch(query, reader.owner, preset_id)]


async def missing_presets(reader: Reader, character_id: str) -> list[str]:
    """The presets that a stack names although they have been deleted."""
    query = """
        SELECT preset_id FROM stack_entries s WHERE owner = $1 AND character_id = $2
        AND NOT EXISTS (SELECT FROM live_presets p WHERE p.owner = $1 AND p.id = s.preset_id)"""
    return [row["preset_id"] for row in await reader.fetch(query, reader.owner, character_id)]
