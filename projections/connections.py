"""Connections to model servers, and which of them answers for an owner."""

from collections.abc import Iterator
from typing import Any, assert_never

from schemas.connections import (
    CONFIGURED_ID,
    Connection,
    ConnectionChanged,
    ConnectionConfig,
    ConnectionCreated,
    ConnectionDeleted,
    ConnectionEvent,
    ConnectionNotFound,
    ConnectionTested,
    ModelServer,
)
from schemas.fields import MASK
from schemas.llm import Endpoint
from schemas.problems import Problem
from shared.llm.settings import ModelSettings
from shared.log.events import Recorded
from shared.readmodels.projection import Projection, Sql
from shared.readmodels.reads import Reader
from shared.scope import Scope

_TABLES = """
CREATE TABLE connections (
    owner text NOT NULL,
    id text NOT NULL,
    config jsonb NOT NULL,
    tested_at timestamptz,
    models_available integer,
    PRIMARY KEY (owner, id)
);
"""

# A test's result says nothing about another address or key.
_CHANGE = """
UPDATE connections SET
    config = $3,
    tested_at = CASE WHEN config->'server' = $3::jsonb->'server' THEN tested_at END,
    models_available = CASE WHEN config->'server' = $3::jsonb->'server' THEN models_available END
WHERE owner = $1 AND id = $2
"""
_TEST = "UPDATE connections SET tested_at = $3, models_available = $4 WHERE owner = $1 AND id = $2"

_VIEW = f"""json_build_object(
    'id', id,
    'name', config->'name',
    'provider', 'openai_compatible',
    'baseUrl', config->'server'->'baseUrl',
    'defaultModel', config->'defaultModel',
    'apiKey', CASE WHEN config->'server'->>'secret' IS NULL THEN '' ELSE '{MASK}' || id END,
    'isEnabled', config->'isEnabled',
    'isReadOnly', false,
    'status', CASE
        WHEN tested_at IS NULL THEN 'unknown' WHEN models_available IS NULL THEN 'error' ELSE 'ok'
    END,
    'lastTestedAt', to_char(tested_at, 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'),
    'modelsAvailable', models_available
)"""
_BY_ID = "FROM connections WHERE owner = $1 AND id = $2"
_DEFAULT = """
FROM connections WHERE owner = $1
ORDER BY config->'isEnabled' DESC, lower(config->>'name'), id LIMIT 1
"""
_DEFAULT_VIEW = f"SELECT {_VIEW} {_DEFAULT}"
_PAGE = f"""
SELECT view FROM (
    SELECT {_VIEW} AS view, config->>'name' AS name, id FROM connections WHERE owner = $1
    UNION ALL
    SELECT view, view->>'name', view->>'id' FROM json_array_elements($2) AS view
) AS own_and_configured
ORDER BY lower(name), id LIMIT $3 OFFSET $4
"""


def _apply(recorded: Recorded[ConnectionEvent]) -> Iterator[Sql]:
    key = recorded.owner, recorded.aggregate_id
    match event := recorded.data:
        case ConnectionCreated():
            yield Sql("INSERT INTO connections VALUES ($1, $2, $3)", *key, event.config)
        case ConnectionChanged():
            yield Sql(_CHANGE, *key, event.config)
        case ConnectionTested():
            yield Sql(_TEST, *key, recorded.time, event.models_available)
        case ConnectionDeleted():
            yield Sql(f"DELETE {_BY_ID}", *key)
        case _:
            assert_never(event)


CONNECTIONS = Projection(name="connections", tables=_TABLES, events=ConnectionEvent, apply=_apply)


async def connection_rows(scope: Scope, limit: int, offset: int) -> list[Any]:
    configured = configured_connection(scope)
    reader = await scope.read()
    return await reader.fetch(_PAGE, scope.owner, [configured] if configured else [], limit, offset)


async def find_connection(scope: Scope, id: str) -> Connection:
    if id == CONFIGURED_ID:
        found = configured_connection(scope)
    else:
        reader = await scope.read()
        found = await reader.decoded(Connection, f"SELECT {_VIEW} {_BY_ID}", scope.owner, id)
    if found is None:
        raise ConnectionNotFound
    return found


async def default_connection(scope: Scope, revision: str | None = None) -> Connection | None:
    """The owner's first enabled connection by name, or their first, or the configured one."""
    reader = await scope.read()
    own = await reader.decoded(Connection, _DEFAULT_VIEW, scope.owner, revision=revision)
    return own or configured_connection(scope)


def configured_connection(scope: Scope) -> Connection | None:
    endpoint = _configured_endpoint(scope)
    if endpoint.is_builtin:
        return None
    return Connection(
        id=CONFIGURED_ID,
        name="Server default",
        base_url=endpoint.base_url,
        default_model=endpoint.model,
        api_key=MASK + CONFIGURED_ID if endpoint.api_key else "",
        is_read_only=True,
    )


async def endpoint_for(
    scope: Scope, connection_id: str | None, revision: str | None = None
) -> Endpoint:
    """Where a worker sends its request. Without an id, that is the default connection."""
    is_configured = connection_id == CONFIGURED_ID
    config = None if is_configured else await _config(await scope.read(), connection_id, revision)
    if config is None:
        # A chat is never sent to another provider than the one chosen for it.
        if connection_id and not is_configured:
            raise ConnectionNotFound
        return _configured_endpoint(scope)
    if not config.is_enabled:
        raise Problem(503, "LLM_CONNECTION_DISABLED", f"The connection {config.name} is disabled.")
    return await unlock(scope, config.server, config.default_model)


async def unlock(scope: Scope, server: ModelServer, model: str = "") -> Endpoint:
    return Endpoint(
        base_url=server.base_url,
        model=model,
        api_key=await scope.secrets.get(server.secret) if server.secret else "",
        allow_private=server.allow_private,
    )


async def _config(reader: Reader, id: str | None, revision: str | None) -> ConnectionConfig | None:
    source, key = (_BY_ID, (reader.owner, id)) if id else (_DEFAULT, (reader.owner,))
    return await reader.decoded(
        ConnectionConfig, f"SELECT config::json {source}", *key, revision=revision
    )


def _configured_endpoint(scope: Scope) -> Endpoint:
    return scope.runtime.context.add_settings(ModelSettings).endpoint()
