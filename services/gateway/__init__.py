"""The HTTP host: it serves the routes that features declare."""

from services.gateway import health
from services.gateway.server import Server, serving
from shared.extensions import ExtensionContext
from shared.http.settings import LimitSettings


def register(context: ExtensionContext) -> None:
    context.add_settings(LimitSettings)
    context.add_routes(health.routes)
    context.add_resource(Server, serving, roles=["gateway"])
