"""Which tools a model is offered."""

from collections.abc import Sequence
from functools import cache

import msgspec
from tenacity import AsyncRetrying, retry_if_exception_type, stop_after_delay, wait_exponential

from schemas.base import JsonObject, Shape
from schemas.problems import Problem, Unavailable
from schemas.tools import OfferedTool, OfferTools, ToolDescription, ToolOffer, ToolTarget
from shared.extensions import Tool
from shared.scope import Scope

MAX_OFFERED = 128
"""The strictest limit among the providers."""
SERVER_WAIT_SECONDS = 20
"""How long a turn waits for an MCP server to start and list its tools."""
_RESTART_SECONDS = 5


async def offer_tools(
    scope: Scope, server_ids: Sequence[str], built_in: Sequence[str]
) -> ToolOffer:
    """What cannot be had becomes a warning. Only MCP servers cost a question to the tools role."""
    known = scope.runtime.context.tools
    names = list(dict.fromkeys(built_in))
    tools = [offered(name, None, describe(known[name])) for name in names if name in known]
    warnings = [f"There is no built-in tool named {name}." for name in names if name not in known]
    if server_ids:
        remote = await _ask(scope, OfferTools(server_ids=list(server_ids), taken=names))
        tools += remote.tools
        warnings += remote.warnings
    if len(tools) > MAX_OFFERED:
        warnings.append(f"Only the first {MAX_OFFERED} tools are offered.")
    return ToolOffer(tools=tools[:MAX_OFFERED], warnings=warnings)


def describe(tool: Tool) -> ToolDescription:
    return ToolDescription(
        name=tool.name,
        description=tool.description,
        input_schema=_schema_of(tool.input),
        read_only=tool.read_only,
        idempotent=tool.read_only,
        needs_approval=False,
    )


def offered(name: str, server_id: str | None, tool: ToolDescription) -> OfferedTool:
    # Some providers refuse a tool without `properties`, or with `$schema`.
    schema: JsonObject = {"type": "object", "properties": {}, **tool.input_schema}
    schema.pop("$schema", None)
    return OfferedTool(
        name=name,
        description=tool.description or tool.title or "",
        input_schema=schema,
        target=ToolTarget(
            server_id=server_id,
            tool=tool.name,
            needs_approval=tool.needs_approval,
            repeatable=tool.read_only or tool.idempotent,
        ),
    )


async def _ask(scope: Scope, request: OfferTools) -> ToolOffer:
    through_a_restart = AsyncRetrying(
        retry=retry_if_exception_type(Unavailable),
        wait=wait_exponential(0.1, max=1),
        stop=stop_after_delay(_RESTART_SECONDS),
        reraise=True,
    )
    try:
        return await through_a_restart(scope.ask, request, SERVER_WAIT_SECONDS + 2, repeat=True)
    except Problem as problem:
        return ToolOffer(warnings=[f"MCP tools are left out. {problem.message}"])


@cache
def _schema_of(shape: type[Shape]) -> JsonObject:
    """With the object itself at the top, where msgspec would put a reference."""
    (reference,), parts = msgspec.json.schema_components([shape])
    top = dict(parts[reference["$ref"].rpartition("/")[2]])
    del top["title"]
    return top | {"$defs": parts} if "$ref" in str(parts) else top
