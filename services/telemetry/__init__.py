"""Prometheus metrics and OpenTelemetry traces, made by watching the kernel's activities."""

from services.telemetry import routes
from services.telemetry.gathering import Gatherer, open_gatherer
from services.telemetry.metrics import Metrics
from services.telemetry.settings import TelemetrySettings
from shared.extensions import ROLES, ExtensionContext


def register(context: ExtensionContext) -> None:
    settings = context.add_settings(TelemetrySettings)
    metrics = Metrics()
    context.add_observer(metrics.observe)
    context.add_resource(Gatherer, lambda runtime: open_gatherer(runtime, metrics), roles=ROLES)
    context.add_routes(routes.routes)
    if settings.otel_exporter_otlp_endpoint:
        from services.telemetry.tracing import Tracing

        tracing = Tracing(settings)
        context.add_observer(tracing.observe)
        context.add_resource(Tracing, tracing.exporting, roles=ROLES)
