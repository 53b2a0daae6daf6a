"""Model connections, MCP servers and the user's own account."""

from typing import NamedTuple

from starlette.responses import Response

from schemas.accounts import NewToken, Profile, Token
from schemas.connections import Connection, ConnectionToTest, ListModels
from schemas.fields import MASK
from schemas.problems import Problem
from schemas.tools import McpServer, NewMcpServer, StatusQuery
from services.accounts.routes import create_token, get_profile, list_tokens
from services.connections.routes import (
    get_connection,
    list_connections,
    list_models,
    test_unsaved_connection,
    unsaved_server,
)
from services.console.rendering import fragment, page
from services.console.routing import Pages
from services.tools.routes import (
    check_mcp_server,
    get_mcp_server,
    list_mcp_server_tools,
    list_mcp_servers,
)
from shared.http.call import Call
from shared.http.paging import Paging

pages = Pages()

_SERVER_START_MS = 30_000


class Provider(NamedTuple):
    name: str
    base_url: str
    is_local: bool = False


PROVIDERS = (
    Provider("OpenAI", "https://api.openai.com/v1"),
    Provider("Anthropic", "https://api.anthropic.com/v1"),
    Provider("Gemini", "https://generativelanguage.googleapis.com/v1beta/openai"),
    Provider("OpenRouter", "https://openrouter.ai/api/v1"),
    Provider("Mistral", "https://api.mistral.ai/v1"),
    Provider("Groq", "https://api.groq.com/openai/v1"),
    Provider("DeepSeek", "https://api.deepseek.com/v1"),
    Provider("Ollama", "http://localhost:11434/v1", is_local=True),
    Provider("LM Studio", "http://localhost:1234/v1", is_local=True),
    Provider("llama.cpp", "http://localhost:8080/v1", is_local=True),
    Provider("KoboldCpp", "http://localhost:5001/v1", is_local=True),
)


@pages.page("/settings")
async def show_connections(call: Call) -> Response:
    listed = (await list_connections(call, Paging())).decode(list[Connection])
    return await page(call, "settings/connections.html", connections=listed)


@pages.get("/settings/connections/{connection_id}")
async def show_connection_form(call: Call, connection_id: str) -> Response:
    is_new = connection_id == "new"
    connection = None if is_new else await get_connection(call, connection_id)
    providers = [each for each in PROVIDERS if call.user.is_admin or not each.is_local]
    return await fragment("settings/connection.html", connection=connection, providers=providers)


@pages.get("/settings/connections/{connection_id}/models")
async def suggest_models(call: Call, connection_id: str) -> Response:
    try:
        models = (await list_models(call, connection_id)).models
    except Problem:  # Not every server lists its models, and a name can still be typed.
        models = []
    return await fragment("settings/models.html", models=models)


@pages.post("/settings/connections/trial")
async def try_connection(call: Call, body: ConnectionToTest) -> Response:
    """Tests what the form holds, and offers the server's models for it."""
    try:
        models, error = await _models_at(call, body), None
    except Problem as problem:
        models, error = [], problem.message
    return await fragment("settings/connection_trial.html", models=models, error=error)


@pages.page("/settings/servers")
async def show_servers(call: Call) -> Response:
    servers = (await list_mcp_servers(call, Paging())).decode(list[McpServer])
    return await page(call, "settings/servers.html", servers=servers)


@pages.get("/settings/servers/{server_id}")
async def show_server_form(call: Call, server_id: str) -> Response:
    is_new = server_id == "new"
    server = NewMcpServer(name="") if is_new else await get_mcp_server(call, server_id)
    return await fragment("settings/server.html", server=server, is_new=is_new, user=call.user)


@pages.post("/settings/servers/{server_id}/trial")
async def try_server(call: Call, server_id: str) -> Response:
    status = await check_mcp_server(call, server_id, StatusQuery(timeout_ms=_SERVER_START_MS))
    return await fragment(
        "settings/server_trial.html",
        server=await get_mcp_server(call, server_id),
        error=status.error,
        tools=[] if status.error else await list_mcp_server_tools(call, server_id),
    )


@pages.page("/settings/account")
async def show_account(call: Call) -> Response:
    profile = (await get_profile(call)).decode(Profile)
    tokens = (await list_tokens(call)).decode(list[Token])
    return await page(call, "settings/account.html", profile=profile, tokens=tokens)


@pages.post("/settings/tokens")
async def issue_own_token(call: Call, body: NewToken) -> Response:
    return await fragment("settings/token.html", token=await create_token(call, body))


async def _models_at(call: Call, given: ConnectionToTest) -> list[str]:
    if not given.api_key.startswith(MASK):
        async with unsaved_server(call, given) as server:
            return await call.ask(ListModels(server=server))
    if isinstance(error := (await test_unsaved_connection(call, given)).error, str):
        raise Problem(502, "EXTERNAL_LLM_ERROR", error)
    return (await list_models(call, given.api_key.removeprefix(MASK))).models
