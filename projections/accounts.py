"""Users and their tokens."""

from collections.abc import Iterator
from typing import Any

import asyncpg

from schemas.accounts import (
    AccessChanged,
    AccountErased,
    AccountOpened,
    IdentityRefreshed,
    PreferencesChanged,
    Profile,
    ProfileChanged,
    Token,
    TokenIssued,
    TokenRevoked,
)
from schemas.problems import NotFound
from shared.log.events import Recorded
from shared.readmodels.projection import Projection, Sql
from shared.readmodels.reads import Json, Reader

_TABLES = """
CREATE TABLE accounts (
    owner text PRIMARY KEY,
    fields jsonb NOT NULL,
    preferences jsonb NOT NULL DEFAULT '{}',
    created_at timestamptz NOT NULL,
    updated_at timestamptz NOT NULL
);

CREATE TABLE tokens (
    owner text, id text, name text NOT NULL, created_at timestamptz NOT NULL,
    PRIMARY KEY (owner, id)
);

-- Later tables go first, since they may refer to earlier ones.
CREATE FUNCTION erase_owner(erased text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    owned regclass;
BEGIN
    FOR owned IN
        SELECT c.oid FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid
        WHERE c.relnamespace = current_schema()::regnamespace
          AND c.relkind = 'r' AND a.attname = 'owner'
        ORDER BY c.oid DESC
    LOOP
        EXECUTE format('DELETE FROM %s WHERE owner = $1', owned) USING erased;
    END LOOP;
END $$;
"""

_OPEN = """
INSERT INTO accounts (owner, fields, created_at, updated_at)
VALUES ($1, $2::jsonb || jsonb_build_object('isAdmin', $3::boolean, 'plan', 'free'), $4, $4)
"""
_CHANGE = "UPDATE accounts SET fields = fields || $2, updated_at = $3 WHERE owner = $1"
_PREFER = "UPDATE accounts SET preferences = preferences || $2, updated_at = $3 WHERE owner = $1"

_PROFILE = """
json_build_object(
    'id', coalesce(fields->>'devUserId', owner), 'clerkUserId', fields->'clerkUserId',
    'email', fields->'email', 'displayName', fields->'displayName',
    'nickname', fields->'nickname', 'avatarUrl', fields->'avatarUrl', 'bio', fields->'bio',
    'plan', fields->'plan', 'isAdmin', $1 OR (fields->'isAdmin')::boolean,
    'createdAt', iso(created_at), 'updatedAt', iso(updated_at),
    'preferences',
        '{"defaultLanguage": "en", "timezone": "UTC", "aiSuggestionsEnabled": true}' || preferences,
    'languageChosen', preferences ? 'defaultLanguage'
)
"""


def _apply(recorded: Recorded[Any]) -> Iterator[Sql]:
    owner, time = recorded.owner, recorded.time
    match recorded.data:
        case AccountOpened() as opened:
            yield Sql(_OPEN, owner, opened.identity, opened.is_admin, time)
        case IdentityRefreshed() as refreshed:
            yield Sql(_CHANGE, owner, refreshed.identity, time)
        case ProfileChanged() | AccessChanged() as changed:
            yield Sql(_CHANGE, owner, changed.changes, time)
        case PreferencesChanged() as changed:
            yield Sql(_PREFER, owner, changed.changes, time)
        case TokenIssued(token_id=id, name=name):
            yield Sql("INSERT INTO tokens VALUES ($1, $2, $3, $4)", owner, id, name, time)
        case TokenRevoked(token_id=id):
            yield Sql("DELETE FROM tokens WHERE owner = $1 AND id = $2", owner, id)
        case _:
            yield Sql("SELECT erase_owner($1)", owner)


PROJECTION = Projection(
    name="accounts",
    tables=_TABLES,
    events=AccountOpened
    | IdentityRefreshed
    | ProfileChanged
    | PreferencesChanged
    | AccessChanged
    | TokenIssued
    | TokenRevoked
    | AccountErased,
    apply=_apply,
)


async def profile_json(reader: Reader, *, as_admin: bool = False) -> Json[Profile]:
    query = f"SELECT {_PROFILE} FROM accounts WHERE owner = $2"
    if found := await reader.json(query, as_admin, reader.owner):
        return found
    raise NotFound("User")


async def profile(reader: Reader) -> Profile:
    return (await profile_json(reader)).decode(Profile)


async def all_profiles(reader: Reader, limit: int | None, offset: int) -> list[asyncpg.Record]:
    query = f"SELECT {_PROFILE} FROM accounts ORDER BY created_at, owner LIMIT $2 OFFSET $3"
    return await reader.fetch(query, False, limit, offset)


async def tokens(reader: Reader) -> Json[list[Token]]:
    return await reader.json_list(
        """
        SELECT json_build_object('id', id, 'name', name, 'createdAt', iso(created_at))
        FROM tokens WHERE owner = $1 ORDER BY created_at, id
        """,
        reader.owner,
    )
