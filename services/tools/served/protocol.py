"""Answers one MCP request with the official SDK, for the user who signed in."""

import asyncio
import logging
from importlib.metadata import version
from typing import Any

from mcp import MCPError, types
from mcp.server import ServerRequestContext
from mcp.server.lowlevel import Server
from mcp.server.streamable_http_manager import StreamableHTTPSessionManager
from starlette.responses import Response
from starlette.types import Message

from schemas.problems import Problem
from schemas.tools import CallBuiltInTool, ToolOutcome
from services.tools.calls import OUTSIDE_CALL_SECONDS
from services.tools.outcomes import text_result
from shared.extensions import Tool
from shared.http.call import Call
from shared.tools import describe

SERVED = ("search_vault", "read_note", "save_note")
_VERSION = version("hearthlog")
_INSTRUCTIONS = "The user's vault of notes. Search it first, then read a note by its id."

# It reports the start and end of every request, and quotes the bodies of bad ones.
logging.getLogger("mcp").setLevel(logging.CRITICAL)


async def respond(call: Call, body: bytes) -> Response:
    incoming = asyncio.Queue[Message]()
    incoming.put_nowait({"type": "http.request", "body": body})
    sent: list[Message] = []

    async def send(message: Message) -> None:
        sent.append(message)

    manager = StreamableHTTPSessionManager(_server_for(call), json_response=True, stateless=True)
    async with manager.run():
        await manager.handle_request(call.request.scope, incoming.get, send)
    start, *parts = sent
    headers = {name.decode(): value.decode() for name, value in start["headers"]}
    return Response(b"".join(part.get("body", b"") for part in parts), start["status"], headers)


def _server_for(call: Call) -> Server[Any]:
    tools = {name: tool for name, tool in call.runtime.context.tools.items() if name in SERVED}

    async def list_tools(
        _: ServerRequestContext[Any], __: types.PaginatedRequestParams | None
    ) -> types.ListToolsResult:
        return types.ListToolsResult(tools=[_listed(tool) for tool in tools.values()])

    async def call_tool(
        _: ServerRequestContext[Any], asked: types.CallToolRequestParams
    ) -> types.CallToolResult:
        if asked.name not in tools:
            raise MCPError(types.INVALID_PARAMS, f"There is no tool named {asked.name[:200]}.")
        request = CallBuiltInTool(tool=asked.name, arguments=asked.arguments or {})
        try:
            outcome = await call.ask(request, OUTSIDE_CALL_SECONDS + 5)
        except Problem as problem:
            outcome = ToolOutcome.failure(problem.code, problem.message)
        failed = "error" in outcome.results
        result = text_result(outcome.content, is_error=True) if failed else outcome.results
        return types.CallToolResult.model_validate(result)

    return Server(
        "hearthlog",
        version=_VERSION,
        instructions=_INSTRUCTIONS,
        on_list_tools=list_tools,
        on_call_tool=call_tool,
    )


def _listed(tool: Tool) -> types.Tool:
    return types.Tool(
        name=tool.name,
        description=tool.description,
        input_schema=describe(tool).input_schema,
        annotations=types.ToolAnnotations(
            read_only_hint=tool.read_only, destructive_hint=False, open_world_hint=False
        ),
    )
