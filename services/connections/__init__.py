"""Connections to model servers: each user's own, and the one that the operator configures."""

from collections.abc import AsyncGenerator
from contextlib import asynccontextmanager
from importlib import import_module

from projections.connections import CONNECTIONS
from schemas.connections import ListModels
from services.connections.checks import answer_list_models
from services.connections.decider import CONNECTION
from services.connections.routes import routes
from shared.extensions import ExtensionContext
from shared.llm.client import ModelClient
from shared.llm.settings import ModelSettings
from shared.runtime import Runtime


def register(context: ExtensionContext) -> None:
    settings = context.add_settings(ModelSettings)

    @asynccontextmanager
    async def open_client(runtime: Runtime) -> AsyncGenerator[ModelClient]:
        client = ModelClient(settings, context.observers)
        if "llm" in runtime.roles:
            # Importing aiohttp takes as long as twenty turns. The first one should not wait.
            import_module("shared.llm.transport")
        try:
            yield client
        finally:
            await client.close()

    context.add_resource(ModelClient, open_client, roles=("llm", "enrichment"))
    context.add_aggregate(CONNECTION)
    context.add_projection(CONNECTIONS)
    context.add_routes(routes)
    context.add_answer("llm", ListModels, answer_list_models)
