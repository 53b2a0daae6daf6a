"""Characters, with their avatars and what their cards held."""

from collections.abc import Iterator
from typing import Any

from asyncpg import Record

from schemas.characters.character import (
    Asset,
    AvatarChanged,
    CardOrigin,
    Character,
    CharacterChanged,
    CharacterCreated,
    CharacterDeleted,
)
from shared.log.events import Recorded
from shared.readmodels.projection import Projection, Sql
from shared.readmodels.reads import Json, Reader

_TABLES = """
CREATE TABLE characters (
    owner text, id text, fields jsonb NOT NULL, avatar json, origin json,
    PRIMARY KEY (owner, id)
);
"""
_ONE = "owner = $1 AND id = $2"
_VIEW = "(fields || jsonb_build_object('id', id))::json"

_Events = CharacterCreated | CharacterChanged | AvatarChanged | CharacterDeleted


def _apply(recorded: Recorded[_Events]) -> Iterator[Sql]:
    key = recorded.owner, recorded.aggregate_id
    match event := recorded.data:
        case CharacterCreated():
            insert = "INSERT INTO characters VALUES ($1, $2, $3, NULL, $4)"
            yield Sql(insert, *key, event.fields, event.origin)
            if event.avatar:
                yield _set_avatar(*key, event.avatar)
        case CharacterChanged():
            change = f"UPDATE characters SET fields = fields || $3::jsonb WHERE {_ONE}"
            yield Sql(change, *key, event.changes)
        case AvatarChanged():
            yield _set_avatar(*key, event.avatar)
        case CharacterDeleted():
            yield Sql(f"DELETE FROM characters WHERE {_ONE}", *key)


def _set_avatar(owner: str, id: str, avatar: Asset | None) -> Sql:
    path = {"avatarPath": f"/api/v1/characters/{id}/avatar" if avatar else ""}
    change = f"UPDATE characters SET avatar = $3, fields = fields || $4::jsonb WHERE {_ONE}"
    return Sql(change, owner, id, avatar, path)


CHARACTERS = Projection(name="characters", tables=_TABLES, events=_Events, apply=_apply)


async def character_json(reader: Reader, id: str) -> Json[Any] | None:
    return await reader.json(f"SELECT {_VIEW} FROM characters WHERE {_ONE}", reader.owner, id)


async def find_character(reader: Reader, id: str) -> Character | None:
    found = await character_json(reader, id)
    return found.decode(Character) if found else None


async def character_exists(reader: Reader, id: str) -> bool:
    return bool(await reader.fetchval(f"SELECT 1 FROM characters WHERE {_ONE}", reader.owner, id))


async def character_rows(reader: Reader, name: str, limit: int, offset: int) -> list[Record]:
    query = f"""
        SELECT {_VIEW} FROM characters
        WHERE owner = $1 AND strpos(lower(fields->>'name'), lower($2)) > 0
        ORDER BY lower(fields->>'name'), id LIMIT $3 + 1 OFFSET $4"""
    return await reader.fetch(query, reader.owner, name, limit, offset)


async def character_ids_named(reader: Reader, name: str) -> list[str]:
    query = "SELECT id FROM characters WHERE owner = $1 AND lower(fields->>'name') = lower($2)"
    return [row["id"] for row in await reader.fetch(query, reader.owner, name)]


async def find_avatar(reader: Reader, id: str) -> Asset | None:
    query = f"SELECT avatar FROM characters WHERE {_ONE}"
    return await reader.decoded(Asset, query, reader.owner, id)


async def find_card_origin(reader: Reader, id: str) -> CardOrigin | None:
    query = f"SELECT origin FROM characters WHERE {_ONE}"
    return await reader.decoded(CardOrigin, query, reader.owner, id)
