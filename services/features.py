"""The built-in features, and the factory that registers them."""

from importlib import import_module

from shared.extensions import ExtensionContext

# In the order in which their projections see each event.
FEATURES = (
    "accounts",
    "connections",
    "tools",
    "characters",
    "chat",
    "vault",
    "search",
    "transfer",
    "sandbox",
    "operations",
    "telemetry",
    "console",
)


def load_extensions() -> ExtensionContext:
    context = ExtensionContext()
    for name in FEATURES:
        try:
            feature = import_module(f"services.{name}")
        except ModuleNotFoundError as error:
            if error.name != f"services.{name}":
                raise
            continue
        if hasattr(feature, "register"):
            feature.register(context)
    context.load_plugins()
    # Last, so that it starts to serve only when every other resource is open.
    import_module("services.gateway").register(context)
    return context
