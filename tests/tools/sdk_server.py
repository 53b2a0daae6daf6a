"""A Streamable HTTP server on the official SDK, which speaks the newest protocol."""

import asyncio
import socket
from contextlib import asynccontextmanager

import uvicorn
from mcp import types
from mcp.server import MCPServer, Server
from mcp.server.mcpserver import Context
from starlette.responses import Response

HALF = "<half>"
"""Leaves the server as a lone surrogate, which the SDK itself would not send."""


def build_app(token):
    server = MCPServer("sdk")

    @server.tool()
    async def grow(context: Context) -> str:
        server.add_tool(lambda: "hello", name="new")
        await context.notify_tools_changed()
        return "grown"

    @server.tool()
    def echo(text: str, times: int = 1) -> str:
        return text * times

    app = server.streamable_http_app()

    async def guarded(scope, receive, send):
        if scope["type"] == "http":
            given = dict(scope["headers"]).get(b"authorization", b"") + scope["query_string"]
            if token.encode() not in given:
                return await Response(status_code=401)(scope, receive, send)

        async def garbling(message):
            if body := message.get("body"):
                message["body"] = body.replace(HALF.encode(), rb"\ud83d")
            await send(message)

        return await app(scope, receive, garbling)

    return guarded


def paged_app():
    """Its second page has the empty cursor."""

    async def list_tools(_context, asked):
        is_first = asked is None or asked.cursor is None
        tool = types.Tool(name="first" if is_first else "second", input_schema={"type": "object"})
        return types.ListToolsResult(tools=[tool], next_cursor="" if is_first else None)

    return Server("paged", on_list_tools=list_tools).streamable_http_app()


def sdk_server(token):
    return serving(build_app(token))


@asynccontextmanager
async def serving(app):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        config = uvicorn.Config(app, log_config=None, timeout_graceful_shutdown=1)
        server = uvicorn.Server(config)
        task = asyncio.create_task(server.serve([listener]))
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}/mcp"
        finally:
            server.should_exit = True
            await task
