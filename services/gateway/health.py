"""Routes about the service itself."""

from importlib.metadata import version

from schemas.base import JsonObject
from schemas.health import DatabaseHealth, Health
from schemas.problems import Unavailable
from shared.http.call import Call
from shared.http.openapi import openapi_document
from shared.http.routes import Routes
from shared.log.asyncapi import asyncapi_document
from shared.runtime import Runtime

routes = Routes("Service", prefix="")


@routes.get("/health", aliases=["/health/live", "/api/v1/health"], access="public", cost=0)
async def check_health(_call: Call) -> Health:
    """The gateway is running."""
    return Health(status="ok")


@routes.get("/health/ready", access="public", cost=0)
async def check_readiness(call: Call) -> Health:
    """503 unless NATS and Postgres answer and the read models have caught up with the log."""
    await call.runtime.caught_up()
    await _ping_database(call.runtime)
    return Health(status="ok")


@routes.get("/readyz", access="public", cost=0)
async def check_database(call: Call) -> DatabaseHealth:
    """Always 200. The body says whether Postgres answers."""
    try:
        await _ping_database(call.runtime)
    except Unavailable as error:
        return DatabaseHealth(status="error", db="disconnected", detail=error.message)
    return DatabaseHealth(status="ok", db="connected")


@routes.get("/openapi.json", aliases=["/api/v1/openapi.json"], access="public")
async def describe_api(call: Call) -> JsonObject:
    """This document."""
    return openapi_document(call.runtime.context.routes, version("hearthlog"))


@routes.get("/asyncapi.json", access="public")
async def describe_events(call: Call) -> JsonObject:
    """The AsyncAPI document of the event log, plugins' events included."""
    return asyncapi_document(call.runtime.context.event_types, version("hearthlog"))


async def _ping_database(runtime: Runtime) -> None:
    async with runtime.database.connection() as connection:
        await connection.execute("SELECT")
