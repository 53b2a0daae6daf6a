"""What other roles ask the tools role, which alone talks to MCP servers."""

import asyncio
from typing import TYPE_CHECKING

from schemas.tools import (
    CheckArguments,
    ListServerTools,
    McpServerUnavailable,
    OfferedTool,
    OfferTools,
    ServerListing,
    ToolDescription,
    ToolOffer,
)
from services.tools.decider import SERVER
from services.tools.faults import CallLost, NotDelivered, ServerFault
from services.tools.naming import name_for_model
from services.tools.pool import Pool
from shared.scope import Scope
from shared.tools import MAX_OFFERED, SERVER_WAIT_SECONDS, offered

if TYPE_CHECKING:
    from services.tools.client.connection import Connection


async def offer_server_tools(scope: Scope, request: OfferTools) -> ToolOffer:
    ids = list(dict.fromkeys(request.server_ids))
    listings = await asyncio.gather(*(_listing_for_offer(scope, id) for id in ids))
    taken = set(request.taken)
    tools: list[OfferedTool] = []
    for id, listing in zip(ids, listings, strict=True):
        for tool in listing.tools:
            taken.add(name := name_for_model(id, tool.name, taken))
            tools.append(offered(name, id, tool))
    warnings = [listing.error for listing in listings if listing.error]
    # One too many, by which the asker knows that some were cut.
    return ToolOffer(tools=tools[: MAX_OFFERED + 1], warnings=warnings)


async def list_server_tools(scope: Scope, request: ListServerTools) -> ServerListing:
    pool, id = scope.get(Pool), request.server_id
    if request.reset:
        pool.end(scope.owner, id)
    try:
        async with asyncio.timeout(request.timeout_ms / 1000):
            connection = await pool.connect(scope, id)
            return ServerListing(tools=await _tools(scope, id, connection, fresh=True))
    except TimeoutError:
        return ServerListing(error=f"The server did not answer within {request.timeout_ms} ms.")
    except ServerFault as fault:
        return ServerListing(error=str(fault))


async def check_arguments(scope: Scope, request: CheckArguments) -> list[str]:
    from services.tools.arguments import faults_in

    asking = ListServerTools(server_id=request.server_id, timeout_ms=SERVER_WAIT_SECONDS * 1000)
    listing = await list_server_tools(scope, asking)
    if listing.error:
        raise McpServerUnavailable(f"The arguments cannot be checked. {listing.error}")
    for tool in listing.tools:
        if tool.name == request.tool:
            return faults_in(request.arguments, tool.input_schema)
    return [f"the server no longer has the tool {request.tool}"]


async def _listing_for_offer(scope: Scope, server_id: str) -> ServerListing:
    server = (await scope.load(SERVER, server_id, latest=True)).state
    if server.config is None or not server.config.is_enabled:
        return ServerListing()
    try:
        async with asyncio.timeout(SERVER_WAIT_SECONDS):
            connection = await scope.get(Pool).connect_to(scope, server_id, server)
            # A server that hangs as it starts holds up one turn, not each.
            if connection.starting and connection.age > SERVER_WAIT_SECONDS - 1:
                raise TimeoutError
            return ServerListing(tools=await _tools(scope, server_id, connection, fresh=False))
    except TimeoutError:
        reason = f"It did not answer within {SERVER_WAIT_SECONDS} s."
    except ServerFault as fault:
        reason = str(fault)
    return ServerListing(error=f"The MCP server {server.config.name} is left out. {reason}")


async def _tools(
    scope: Scope, server_id: str, connection: "Connection", *, fresh: bool
) -> list[ToolDescription]:
    was_warm = not connection.starting
    try:
        return await connection.tools(fresh=fresh)
    except (NotDelivered, CallLost):
        if not was_warm:
            raise
    # A remote server that has restarted knows our session no more.
    return await (await scope.get(Pool).connect(scope, server_id)).tools()
