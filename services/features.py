"""The built-in features, and the factory that registers them."""

from services import (
    accounts,
    characters,
    chat,
    connections,
    console,
    gateway,
    operations,
    sandbox,
    search,
    telemetry,
    tools,
    transfer,
    vault,
)
from shared.extensions import ExtensionContext

# In the order in which their projections see each event.
FEATURES = (accounts, connections, tools, characters, chat, vault, search, transfer, sandbox)


def load_extensions() -> ExtensionContext:
    context = ExtensionContext()
    for feature in (*FEATURES, telemetry, console):
        feature.register(context)
    context.load_plugins()
    # Operations must know every tombstone, and the gateway serves once all else is open.
    operations.register(context)
    gateway.register(context)
    return context
