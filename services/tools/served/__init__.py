"""The vault as an MCP server, for other assistants."""

import asyncio
from importlib import import_module

from starlette.responses import Response

from shared.http.call import Call
from shared.http.routes import Routes

routes = Routes(None, prefix="")


@routes.post("/mcp")
async def serve_mcp(call: Call, body: bytes) -> Response:
    """Streamable HTTP without sessions, so any gateway can answer any request."""
    # The SDK is large and slow to load, and most gateways never need it.
    protocol = await asyncio.to_thread(import_module, "services.tools.served.protocol")
    return await protocol.respond(call, body)
