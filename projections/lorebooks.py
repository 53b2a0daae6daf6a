"""Lorebooks and their entries."""

from collections.abc import Iterator
from typing import Any

import msgspec
from asyncpg import Record

from schemas.characters.lorebook import (
    Lorebook,
    LorebookChanged,
    LorebookCreated,
    LorebookDeleted,
    LorebookEntry,
    LoreEntriesImported,
    LoreEntry,
    LoreEntryAdded,
    LoreEntryChanged,
    LoreEntryRemoved,
    LoreOrigin,
)
from shared.log.events import Recorded
from shared.readmodels.projection import Projection, Sql
from shared.readmodels.reads import Json, Reader

_TABLES = """
CREATE TABLE lorebooks (
    owner text, id text, fields jsonb NOT NULL, origin json, revision text NOT NULL,
    PRIMARY KEY (owner, id)
);
CREATE TABLE lore_entries (
    owner text, id text, lorebook_id text NOT NULL, position int NOT NULL,
    fields jsonb NOT NULL, origin json,
    PRIMARY KEY (owner, id)
);
CREATE INDEX ON lore_entries (lorebook_id, position);
"""
_ONE = "owner = $1 AND id = $2"
_OF_BOOK = "owner = $1 AND lorebook_id = $2"
_BOOK_VIEW = "(fields || jsonb_build_object('id', id))::json"
# Storage leaves an entry's defaults out, so a view puts them back from $3.
_ENTRY_VIEW = (
    "($3::jsonb || fields || jsonb_build_object('id', id, 'lorebookId', lorebook_id))::json"
)
_ENTRY_DEFAULTS = msgspec.Raw(msgspec.json.encode(LorebookEntry(id="", lorebook_id="")))
_ADD_ENTRIES = f"""
    INSERT INTO lore_entries
    SELECT $1, id, $2, (SELECT coalesce(max(position), 0) FROM lore_entries WHERE {_OF_BOOK}) + n,
           fields, origin
    FROM ROWS FROM (json_to_recordset($3) AS (id text, fields jsonb, origin json))
         WITH ORDINALITY AS added (id, fields, origin, n)
    ON CONFLICT DO NOTHING"""

_Events = (
    LorebookCreated
    | LorebookChanged
    | LorebookDeleted
    | LoreEntryAdded
    | LoreEntriesImported
    | LoreEntryChanged
    | LoreEntryRemoved
)


def _apply(recorded: Recorded[_Events]) -> Iterator[Sql]:
    owner = recorded.owner
    key = owner, recorded.aggregate_id
    match event := recorded.data:
        case LorebookCreated():
            insert = "INSERT INTO lorebooks VALUES ($1, $2, $3, $4, '')"
            yield Sql(insert, *key, event.fields, event.origin)
        case LorebookChanged():
            change = f"UPDATE lorebooks SET fields = fields || $3::jsonb WHERE {_ONE}"
            yield Sql(change, *key, event.changes)
        case LorebookDeleted():
            yield Sql(f"DELETE FROM lorebooks WHERE {_ONE}", *key)
            yield Sql(f"DELETE FROM lore_entries WHERE {_OF_BOOK}", *key)
        case LoreEntryAdded():
            yield Sql(_ADD_ENTRIES, *key, [event.entry])
        case LoreEntriesImported():
            yield Sql(_ADD_ENTRIES, *key, event.entries)
        case LoreEntryChanged():
            change = f"UPDATE lore_entries SET fields = fields || $3::jsonb WHERE {_ONE}"
            yield Sql(change, owner, event.entry_id, event.changes)
        case LoreEntryRemoved():
            yield Sql(f"DELETE FROM lore_entries WHERE {_ONE}", owner, event.entry_id)
    yield Sql(f"UPDATE lorebooks SET revision = $3 WHERE {_ONE}", *key, recorded.id)


LOREBOOKS = Projection(name="lorebooks", tables=_TABLES, events=_Events, apply=_apply)


async def find_lorebook(reader: Reader, id: str) -> Lorebook | None:
    query = f"SELECT {_BOOK_VIEW} FROM lorebooks WHERE {_ONE}"
    return await reader.decoded(Lorebook, query, reader.owner, id)


async def find_lorebook_origin(reader: Reader, id: str) -> LoreOrigin | None:
    query = f"SELECT origin FROM lorebooks WHERE {_ONE}"
    return await reader.decoded(LoreOrigin, query, reader.owner, id)


async def lorebook_ids_named(reader: Reader, name: str) -> list[str]:
    query = "SELECT id FROM lorebooks WHERE owner = $1 AND fields->>'name' = $2 ORDER BY id"
    return [row["id"] for row in await reader.fetch(query, reader.owner, name)]


async def lorebook_rows(
    reader: Reader, name: str, is_global: bool | None, limit: int, offset: int
) -> list[Record]:
    query = f"""
        SELECT {_BOOK_VIEW} FROM lorebooks
        WHERE owner = $1 AND strpos(lower(fields->>'name'), lower($2)) > 0
          AND coalesce((fields->'isGlobal')::boolean = $3, true)
        ORDER BY lower(fields->>'name'), id LIMIT $4 + 1 OFFSET $5"""
    return await reader.fetch(query, reader.owner, name, is_global, limit, offset)


async def entry_json(reader: Reader, id: str) -> Json[Any] | None:
    query = f"SELECT {_ENTRY_VIEW} FROM lore_entries WHERE {_ONE}"
    return await reader.json(query, reader.owner, id, _ENTRY_DEFAULTS)


async def book_of_entry(reader: Reader, id: str) -> str | None:
    query = f"SELECT lorebook_id FROM lore_entries WHERE {_ONE}"
    return await reader.fetchval(query, reader.owner, id)


async def entry_rows(reader: Reader, book_id: str, limit: int, offset: int) -> list[Record]:
    order = "ORDER BY coalesce(fields->'insertionOrder', $3::jsonb->'insertionOrder'), position"
    query = f"""
        SELECT {_ENTRY_VIEW}
        FROM (SELECT * FROM lore_entries WHERE {_OF_BOOK} {order} LIMIT $4 + 1 OFFSET $5) page
        {order}"""
    return await reader.fetch(query, reader.owner, book_id, _ENTRY_DEFAULTS, limit, offset)


async def load_entries(
    reader: Reader, book_id: str, *, with_origin: bool = False
) -> list[LoreEntry]:
    """All of a book's entries, in the order in which they were added."""
    query = f"""
        SELECT json_build_object('id', id, 'fields', fields, 'origin', CASE WHEN $3 THEN origin END)
        FROM lore_entries WHERE {_OF_BOOK} ORDER BY position"""
    found = await reader.json_list(query, reader.owner, book_id, with_origin)
    return found.decode(list[LoreEntry])
