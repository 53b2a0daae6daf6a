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
    # Operations must know every tombstone, and the gateway serves once all else is open.
    for name in ("operations", "gateway"):
        import_module(f"services.{name}").register(context)
    return context
