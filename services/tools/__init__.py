"""Tools for characters: MCP servers, the tool step, approvals, and the vault served over MCP."""

from projections.approvals import APPROVALS
from projections.mcp_servers import MCP_SERVERS
from schemas.tools import CallBuiltInTool, CheckArguments, ListServerTools, OfferTools
from services.tools import answers, approvals, routes, served
from services.tools.calls import call_built_in_tool
from services.tools.decider import SERVER
from services.tools.pool import Pool, end_changed_servers, end_servers_of_closed_accounts, open_pool
from services.tools.settings import ToolSettings
from services.tools.workers import tool_worker
from shared.extensions import ExtensionContext


def register(context: ExtensionContext) -> None:
    settings = context.add_settings(ToolSettings)
    context.add_aggregate(SERVER)
    context.add_projection(MCP_SERVERS)
    context.add_projection(APPROVALS)
    for group in (routes, approvals, served):
        context.add_routes(group.routes)
    context.add_resource(Pool, open_pool, roles=["tools"])
    context.add_task("tools", end_changed_servers)
    context.add_task("tools", end_servers_of_closed_accounts)
    context.add_answer("tools", OfferTools, answers.offer_server_tools)
    context.add_answer("tools", ListServerTools, answers.list_server_tools)
    context.add_answer("tools", CheckArguments, answers.check_arguments)
    context.add_answer("tools", CallBuiltInTool, call_built_in_tool)
    context.add_worker(tool_worker(settings.tools_concurrency))
