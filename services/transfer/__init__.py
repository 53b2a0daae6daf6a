"""Files in and out: imports of any known kind, and exports that SillyTavern opens."""

from services.transfer.routes import routes
from shared.extensions import ExtensionContext


def register(context: ExtensionContext) -> None:
    context.add_routes(routes)
