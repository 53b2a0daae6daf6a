"""Runs one call of one tool. Whatever goes wrong becomes an outcome that a model can read."""

import asyncio

import msgspec
import structlog

from schemas.base import JsonObject
from schemas.problems import Problem
from schemas.tools import CallBuiltInTool, ToolOutcome, ToolTarget
from services.tools.faults import CallLost, CallRefused, NotDelivered
from services.tools.outcomes import outcome_of, text_result
from services.tools.pool import Pool
from services.tools.settings import ToolSettings
from shared.encoding import to_json
from shared.observer import Activity, observed
from shared.scope import Scope
from shared.tools import SERVER_WAIT_SECONDS

OUTSIDE_CALL_SECONDS = 30
MAY_HAVE_RUN = "It may or may not have taken effect. Check before calling it again."

logger = structlog.get_logger()


async def warm_up(scope: Scope, target: ToolTarget) -> ToolOutcome | None:
    """Have the tool's server ready. Gives a failure if that cannot be done."""
    if target.server_id is None:
        return None
    try:
        async with asyncio.timeout(SERVER_WAIT_SECONDS):
            await (await scope.get(Pool).connect(scope, target.server_id)).ready()
    except TimeoutError:
        return _not_run(f"The server did not start within {SERVER_WAIT_SECONDS} s.")
    except NotDelivered as fault:
        return _not_run(str(fault))
    return None


async def run_tool(
    scope: Scope, target: ToolTarget, arguments: JsonObject, timeout_ms: int
) -> ToolOutcome:
    """For a tool of an MCP server, `warm_up` comes first."""
    activity = Activity("tool", target.tool, input=arguments)
    activity.facts.update(provider="mcp" if target.server_id else "builtin", outcome="canceled")
    with observed(scope.runtime.context.observers, activity):
        try:
            async with asyncio.timeout(timeout_ms / 1000):
                if target.server_id:
                    outcome = await _call_server(scope, target.server_id, target, arguments)
                else:
                    outcome = await _call_built_in(scope, target.tool, arguments)
        except TimeoutError:
            doubt = "" if target.repeatable else f" {MAY_HAVE_RUN}"
            outcome = ToolOutcome.failure(
                "TIMEOUT", f"The tool did not answer within {timeout_ms} ms.{doubt}"
            )
        activity.facts["outcome"] = "failed" if "error" in outcome.results else "success"
        activity.output = outcome.results
        return outcome


async def call_built_in_tool(scope: Scope, request: CallBuiltInTool) -> ToolOutcome:
    tool = scope.runtime.context.tools.get(request.tool)
    target = ToolTarget(server_id=None, tool=request.tool, repeatable=bool(tool and tool.read_only))
    return await run_tool(scope, target, request.arguments, OUTSIDE_CALL_SECONDS * 1000)


async def _call_server(
    scope: Scope, server_id: str, target: ToolTarget, arguments: JsonObject
) -> ToolOutcome:
    pool = scope.get(Pool)

    async def call() -> ToolOutcome:
        connection = pool.warm(scope.owner, server_id) or await pool.connect(scope, server_id)
        return _within_limits(scope, await connection.call(target.tool, arguments))

    try:
        try:
            return await call()
        except (NotDelivered, CallLost) as fault:
            if isinstance(fault, CallLost) and not target.repeatable:
                raise
        # Once more, on a new connection.
        return await call()
    except NotDelivered as fault:
        return _not_run(str(fault))
    except CallLost as fault:
        return ToolOutcome.failure("OUTCOME_UNKNOWN", f"{fault} {MAY_HAVE_RUN}")
    except CallRefused as fault:
        return ToolOutcome.failure("TOOL_ERROR", str(fault))


async def _call_built_in(scope: Scope, name: str, arguments: JsonObject) -> ToolOutcome:
    tool = scope.runtime.context.tools.get(name)
    if tool is None:
        return ToolOutcome.failure("UNKNOWN_TOOL", f"There is no tool named {name}.")
    try:
        # Small models often write numbers as strings, and null for what they mean to leave out.
        given = {key: value for key, value in arguments.items() if value is not None}
        checked = msgspec.convert(given, tool.input, strict=False)
    except msgspec.ValidationError as error:
        return ToolOutcome.failure("INVALID_ARGUMENTS", f"{str(error)[:500]}.")
    try:
        value = await tool.run(scope, checked)
    except Problem as problem:
        return ToolOutcome.failure(problem.code, problem.message)
    except Exception:
        logger.exception("tool_failed", tool=name)
        return ToolOutcome.failure("TOOL_ERROR", "The tool failed. The server's log has details.")
    if isinstance(value, str):
        return _within_limits(scope, text_result(value))
    encoded = to_json(value)
    structured = {"structuredContent": msgspec.json.decode(encoded)}
    return _within_limits(scope, text_result(encoded.decode()) | structured)


def _within_limits(scope: Scope, result: JsonObject) -> ToolOutcome:
    settings = scope.runtime.context.add_settings(ToolSettings)
    return outcome_of(result, settings.tool_result_max_chars)


def _not_run(reason: str) -> ToolOutcome:
    return ToolOutcome.failure("SERVER_UNAVAILABLE", f"The tool could not be run. {reason}")
