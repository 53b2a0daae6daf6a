"""User personas."""

from collections.abc import Iterator

from asyncpg import Record

from schemas.characters.persona import PersonaAdded, PersonaChanged, PersonaRemoved, UserPersona
from shared.log.events import Recorded
from shared.readmodels.projection import Projection, Sql
from shared.readmodels.reads import Reader

_TABLES = """
CREATE TABLE personas (
    owner text, id text, fields jsonb NOT NULL, is_default boolean NOT NULL,
    PRIMARY KEY (owner, id)
);
"""
_ONE = "owner = $1 AND id = $2"
PERSONA_VIEW = "(fields || jsonb_build_object('id', id, 'isDefault', is_default))::json"
_MOVE_DEFAULT = "UPDATE personas SET is_default = (id = $2) WHERE owner = $1"

_Events = PersonaAdded | PersonaChanged | PersonaRemoved


def _apply(recorded: Recorded[_Events]) -> Iterator[Sql]:
    event = recorded.data
    key = recorded.owner, event.persona_id
    match event:
        case PersonaAdded():
            yield Sql("INSERT INTO personas VALUES ($1, $2, $3, false)", *key, event.fields)
        case PersonaChanged():
            change = f"UPDATE personas SET fields = fields || $3::jsonb WHERE {_ONE}"
            yield Sql(change, *key, event.changes)
        case PersonaRemoved():
            yield Sql(f"DELETE FROM personas WHERE {_ONE}", *key)
    yield Sql(f"{_MOVE_DEFAULT} AND is_default <> (id = $2)", recorded.owner, event.default_id)


PERSONAS = Projection(name="personas", tables=_TABLES, events=_Events, apply=_apply)


async def find_persona(reader: Reader, id: str | None) -> UserPersona | None:
    """Without an id, the default persona."""
    query = (
        f"SELECT {PERSONA_VIEW} FROM personas WHERE owner = $1 AND coalesce(id = $2, is_default)"
    )
    return await reader.decoded(UserPersona, query, reader.owner, id)


async def persona_rows(
    reader: Reader, is_default: bool | None, limit: int, offset: int
) -> list[Record]:
    query = f"""
        SELECT {PERSONA_VIEW} FROM personas WHERE owner = $1 AND coalesce(is_default = $2, true)
        ORDER BY lower(fields->>'name'), id LIMIT $3 + 1 OFFSET $4"""
    return await reader.fetch(query, reader.owner, is_default, limit, offset)


async def persona_id_named(reader: Reader, name: str) -> str | None:
    query = """
        SELECT id FROM personas WHERE owner = $1 AND fields->>'name' = $2
        ORDER BY is_default DESC, id LIMIT 1"""
    return await reader.fetchval(query, reader.owner, name)
