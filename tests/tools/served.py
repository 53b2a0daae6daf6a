"""The official MCP client, signed in at a stack's /mcp."""

from contextlib import asynccontextmanager

import httpx2
from mcp import Client
from mcp.client.streamable_http import streamable_http_client


@asynccontextmanager
async def client_of(stack, api, mode="auto"):
    names = ("X-Dev-User-Id", "Authorization")
    headers = {name: api.headers[name] for name in names if name in api.headers}
    async with (
        httpx2.AsyncClient(headers=headers, timeout=60, trust_env=False) as http,
        Client(streamable_http_client(f"{stack.url}/mcp", http_client=http), mode=mode) as client,
    ):
        yield client
