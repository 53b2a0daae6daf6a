"""`/llm-connections`."""

from collections.abc import AsyncGenerator
from contextlib import asynccontextmanager

from msgspec import UNSET
from msgspec.structs import replace

from projections.chats.chats import connection_in_use
from projections.connections import connection_rows, find_connection
from schemas.connections import (
    CONFIGURED_ID,
    ChangeConnection,
    Connection,
    ConnectionCheck,
    ConnectionConfig,
    ConnectionNotFound,
    ConnectionPatch,
    ConnectionToTest,
    CreateConnection,
    DeleteConnection,
    ListModels,
    ModelNames,
    ModelServer,
    NewConnection,
    RecordConnectionTest,
)
from schemas.fields import MASK
from schemas.problems import Forbidden, Invalid, Problem
from services.connections.checks import check, failed_check
from services.connections.decider import CONNECTION
from shared.http.call import Call
from shared.http.paging import Paging, paged
from shared.http.routes import Routes
from shared.ids import is_id, new_id
from shared.llm.urls import check_base_url
from shared.readmodels.reads import Json

routes = Routes("Connections")


@routes.get("/llm-connections")
async def list_connections(call: Call, query: Paging) -> Json[list[Connection]]:
    """Your connections by name, and the server's own provider if it has one."""
    return paged(call, query, await connection_rows(call, query.limit + 1, query.offset))


@routes.post("/llm-connections", status=201)
async def create_connection(call: Call, body: NewConnection) -> Connection:
    """Save a connection. Its server is not contacted."""
    id = call.new_id("connection")
    server = await _new_server(call, id, body)
    config = ConnectionConfig(
        name=body.name,
        server=server,
        default_model=body.default_model.strip(),
        is_enabled=body.is_enabled,
    )
    outcome = await call.dispatch(CreateConnection(id=id, config=config))
    if server.secret and server.secret != outcome.state.existing().server.secret:
        await call.secrets.erase(server.secret)
    return await find_connection(call, id)


@routes.post("/llm-connections/test")
async def test_unsaved_connection(call: Call, body: ConnectionToTest) -> ConnectionCheck:
    """Try an address and a key without saving them. A mask works for its own address only."""
    if body.api_key.startswith(MASK):
        return await _check_masked(call, body.api_key.removeprefix(MASK), body.base_url.strip())
    async with unsaved_server(call, body) as server:
        return await check(call, server)


@asynccontextmanager
async def unsaved_server(call: Call, given: ConnectionToTest) -> AsyncGenerator[ModelServer]:
    """Its key is stored only for as long as the block lasts."""
    server = await _new_server(call, new_id(), given)
    try:
        yield server
    finally:
        if server.secret:
            await call.secrets.erase(server.secret)


@routes.get("/llm-connections/{connection_id}")
async def get_connection(call: Call, connection_id: str) -> Connection:
    """One connection, with its key masked."""
    return await find_connection(call, connection_id)


@routes.patch("/llm-connections/{connection_id}")
async def update_connection(call: Call, connection_id: str, body: ConnectionPatch) -> Connection:
    """Change any fields. The mask as `apiKey` keeps the key, and an empty one removes it."""
    old = await _own_server(call, connection_id)
    url = body.base_url if body.base_url is UNSET else body.base_url.strip()
    if url is not UNSET and url != old.base_url:
        check_base_url(url, allow_private=call.user.is_admin)
    secret = UNSET
    if body.api_key is not UNSET and body.api_key != MASK + connection_id:
        secret = await _store_key(call, connection_id, body.api_key)
    change = ChangeConnection(
        id=connection_id,
        name=body.name,
        base_url=url,
        secret=secret,
        default_model=UNSET if body.default_model is UNSET else body.default_model.strip(),
        is_enabled=body.is_enabled,
        by_admin=call.user.is_admin,
    )
    await call.dispatch(change)
    # Read first: until the projector has the change, workers still look for the old key.
    changed = await find_connection(call, connection_id)
    if old.secret and secret is not UNSET:
        await call.secrets.erase(old.secret)
    return changed


@routes.delete("/llm-connections/{connection_id}")
async def delete_connection(call: Call, connection_id: str) -> None:
    """Erase a connection and its key, unless a chat uses it."""
    await _own_server(call, connection_id)
    if await connection_in_use(await call.read(), connection_id):
        message = "A chat uses this connection. Give it another, or delete the chat first."
        raise Problem(409, "CANNOT_DELETE_LLM_CONNECTION_IN_USE", message)
    await call.dispatch(DeleteConnection(id=connection_id))


@routes.get("/llm-connections/{connection_id}/test")
async def test_connection(call: Call, connection_id: str) -> ConnectionCheck:
    """Ask the server for its models, and save the outcome as the connection's status."""
    server = await _server(call, connection_id)
    result = await check(call, server)
    if server:
        count = None if result.models_available is UNSET else result.models_available
        test = RecordConnectionTest(id=connection_id, server=server, models_available=count)
        await call.dispatch(test)
    return replace(result, status=result.state)


@routes.get("/llm-connections/{connection_id}/models")
async def list_models(call: Call, connection_id: str) -> ModelNames:
    """The names of the models that the server offers, sorted."""
    if not (connection := await find_connection(call, connection_id)).is_enabled:
        message = f"The connection {connection.name} is disabled."
        raise Problem(503, "LLM_CONNECTION_DISABLED", message)
    server = await _server(call, connection_id)
    return ModelNames(models=await call.ask(ListModels(server=server)))


async def _check_masked(call: Call, id: str, url: str) -> ConnectionCheck:
    try:
        is_own_address = is_id(id) and (await find_connection(call, id)).base_url == url
    except ConnectionNotFound:
        is_own_address = False
    if not is_own_address:
        return failed_check("A saved key is tested only at its saved address. Enter the key again.")
    return await check(call, await _server(call, id))


async def _server(call: Call, id: str) -> ModelServer | None:
    """None for the configured provider."""
    if id == CONFIGURED_ID:
        await find_connection(call, id)
        return None
    return (await call.load(CONNECTION, id)).state.existing().server


async def _own_server(call: Call, id: str) -> ModelServer:
    if server := await _server(call, id):
        return server
    raise Forbidden("This connection is read-only: it comes from the server's AI_PROVIDER setting.")


async def _new_server(call: Call, id: str, given: ConnectionToTest) -> ModelServer:
    url, is_admin = given.base_url.strip(), call.user.is_admin
    check_base_url(url, allow_private=is_admin)
    secret = await _store_key(call, id, given.api_key)
    return ModelServer(base_url=url, secret=secret, allow_private=is_admin)


async def _store_key(call: Call, id: str, key: str) -> str | None:
    key = key.strip().removeprefix("Bearer ")
    if key.startswith(MASK):
        raise Invalid("apiKey is the mask of another connection. Enter the key itself.")
    if not (key.isascii() and key.isprintable()):
        raise Invalid("apiKey holds a line break or a character that is not ASCII. Copy it again.")
    return await call.secrets.put(call.owner, id, key) if key else None
