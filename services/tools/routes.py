"""MCP servers, and the list of built-in tools."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

from msgspec.structs import asdict, replace

from projections.mcp_servers import server_views
from schemas.base import Shape
from schemas.fields import given
from schemas.problems import Problem
from schemas.tools import (
    SERVER_KIND,
    ChangeMcpServer,
    CreateMcpServer,
    DeleteMcpServer,
    ListServerTools,
    McpServer,
    McpServerNotFound,
    McpServerPatch,
    McpServerStatus,
    McpServerUnavailable,
    NewMcpServer,
    RecordMcpServerCheck,
    ServerConfig,
    ServerHealth,
    ServerListing,
    ServerSecrets,
    StatusQuery,
    ToolDescription,
)
from services.tools.decider import SERVER, Server
from services.tools.registration import plan_server
from services.tools.secrets import load_secrets, store_secrets
from shared.http.call import Call
from shared.http.paging import Paging, paged
from shared.http.routes import Routes
from shared.readmodels.reads import Json
from shared.secrets import SecretLost
from shared.tools import SERVER_WAIT_SECONDS, describe

routes = Routes("Tools")

_DISABLED = "The MCP server is disabled."


class _Found(NamedTuple):
    config: ServerConfig
    health: ServerHealth
    revision: int


@routes.get("/tools")
async def list_tools(call: Call) -> list[ToolDescription]:
    """The built-in and plugin tools that a character's `builtInTools` can name."""
    return [describe(tool) for _, tool in sorted(call.runtime.context.tools.items())]


@routes.get("/mcp-servers")
async def list_mcp_servers(call: Call, query: Paging) -> Json[list[McpServer]]:
    """Sorted by name. Variables, headers and the URL's query are masked."""
    return paged(call, query, await server_views(await call.read(), query.limit + 1, query.offset))


@routes.post("/mcp-servers", status=201)
async def create_mcp_server(call: Call, body: NewMcpServer) -> McpServer:
    """Register a server by `command` (administrators only) or by `url`. Nothing is contacted."""
    id = call.new_id(SERVER_KIND)
    config, secrets = plan_server(body, None, ServerSecrets(), is_admin=call.user.is_admin)
    secret = await store_secrets(call, id, secrets)
    outcome = await call.dispatch(CreateMcpServer(id=id, config=replace(config, secret=secret)))
    if secret and not outcome.recorded:
        await call.secrets.erase(secret)
    return _view(id, outcome.state)


@routes.get("/mcp-servers/{server_id}")
async def get_mcp_server(call: Call, server_id: str) -> McpServer:
    """One server, with its secrets masked."""
    return _view(server_id, (await call.load(SERVER, server_id)).state)


@routes.patch("/mcp-servers/{server_id}")
async def update_mcp_server(call: Call, server_id: str, body: McpServerPatch) -> McpServer:
    """Change a server and end its process. A value that equals the mask stays as it is."""
    before, health, revision = _found((await call.load(SERVER, server_id)).state)
    kept = ServerSecrets()
    with suppress(SecretLost):
        kept = await load_secrets(call, before)
    shown = McpServer.of(server_id, before, health)
    wanted = NewMcpServer(**_fields(NewMcpServer, shown, body))
    config, secrets = plan_server(wanted, before, kept, is_admin=call.user.is_admin)
    same_secrets = secrets == kept != ServerSecrets()
    secret = before.secret if same_secrets else await store_secrets(call, server_id, secrets)
    config = replace(config, secret=secret)
    if any(getattr(config, f) != getattr(before, f) for f in ("command", "args", "url", "secret")):
        health = ServerHealth()
    health = ServerHealth(**_fields(ServerHealth, health, body))
    change = ChangeMcpServer(id=server_id, config=config, health=health, revision=revision)
    outcome = await call.dispatch(change)
    if before.secret and before.secret != secret:
        await call.secrets.erase(before.secret)
    return _view(server_id, outcome.state)


@routes.delete("/mcp-servers/{server_id}")
async def delete_mcp_server(call: Call, server_id: str) -> None:
    """Delete a server with its secrets and its links to characters, and end its process."""
    await call.dispatch(DeleteMcpServer(id=server_id))


@routes.get("/mcp-servers/{server_id}/status")
async def check_mcp_server(call: Call, server_id: str, query: StatusQuery) -> McpServerStatus:
    """Ask the server for its tools and save how that went. `reset` restarts it first."""
    config, _, revision = _found((await call.load(SERVER, server_id)).state)
    if not config.is_enabled:
        return McpServerStatus(server_id=server_id, status="error", error=_DISABLED)
    listing = await _ask(call, server_id, query.timeout_ms, reset=query.reset in ("true", "1"))
    status, count = ("error", None) if listing.error else ("ok", len(listing.tools))
    now = datetime.now(UTC)
    health = ServerHealth(status=status, last_checked_at=now, tool_count=count)
    await call.dispatch(RecordMcpServerCheck(id=server_id, health=health, revision=revision))
    return McpServerStatus(
        server_id=server_id, status=status, checked_at=now, tool_count=count, error=listing.error
    )


@routes.post("/mcp-servers/{server_id}/test")
async def test_mcp_server(call: Call, server_id: str, query: StatusQuery) -> McpServerStatus:
    """The same as `GET /mcp-servers/{server_id}/status`."""
    return await check_mcp_server(call, server_id, query)


@routes.get("/mcp-servers/{server_id}/tools")
async def list_mcp_server_tools(call: Call, server_id: str) -> list[ToolDescription]:
    """The tools that the server has now, and whether each needs approval."""
    if not _found((await call.load(SERVER, server_id)).state).config.is_enabled:
        raise Problem(409, "MCP_SERVER_DISABLED", _DISABLED)
    listing = await _ask(call, server_id, SERVER_WAIT_SECONDS * 1000)
    if listing.error:
        raise McpServerUnavailable(listing.error)
    return listing.tools


async def _ask(call: Call, id: str, timeout_ms: int, *, reset: bool = False) -> ServerListing:
    request = ListServerTools(server_id=id, reset=reset, timeout_ms=timeout_ms)
    return await call.ask(request, timeout_ms / 1000 + 5)


def _found(server: Server) -> _Found:
    if server.config is None:
        raise McpServerNotFound
    return _Found(server.config, server.health, server.revision)


def _view(id: str, server: Server) -> McpServer:
    return McpServer.of(id, _found(server).config, server.health)


def _fields(shape: type[Shape], current: Shape, patch: McpServerPatch) -> dict[str, Any]:
    """The fields of `shape`: from the patch where it has them, else as they are."""
    merged = asdict(current) | given(patch)
    return {name: merged[name] for name in shape.__struct_fields__}
