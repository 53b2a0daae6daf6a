"""Asking a model server for its models, which the `llm` role does on the gateway's behalf."""

import asyncio
from datetime import UTC, datetime

from projections.connections import unlock
from schemas.connections import ConnectionCheck, ListModels, ModelServer
from schemas.llm import ModelError
from schemas.problems import Problem, Unavailable
from shared.llm.client import ModelClient
from shared.scope import Scope

LISTING_SECONDS = 20


async def check(scope: Scope, server: ModelServer | None) -> ConnectionCheck:
    try:
        models = await scope.ask(ListModels(server=server))
    except Unavailable:
        raise  # The fault is ours, and says nothing about the connection.
    except Problem as problem:
        return failed_check(problem.message)
    return ConnectionCheck(state="ok", checked_at=datetime.now(UTC), models_available=len(models))


def failed_check(reason: str) -> ConnectionCheck:
    return ConnectionCheck(state="error", checked_at=datetime.now(UTC), error=reason)


async def answer_list_models(scope: Scope, request: ListModels) -> list[str]:
    client = scope.get(ModelClient)
    endpoint = await unlock(scope, request.server) if request.server else client.configured
    try:
        async with asyncio.timeout(LISTING_SECONDS):
            return await client.models(endpoint)
    except ModelError as error:
        reason = error.message
    except TimeoutError:
        reason = f"The model server did not list its models within {LISTING_SECONDS} s."
    raise Problem(502, "LLM_MODELS_UNAVAILABLE", reason)
