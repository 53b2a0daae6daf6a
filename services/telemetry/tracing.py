"""One span per activity. Events carry `traceparent`, so a trace follows them between processes."""

import asyncio
import os
from collections.abc import AsyncGenerator, Generator
from contextlib import asynccontextmanager, contextmanager
from importlib.metadata import version
from typing import Self

from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor
from opentelemetry.trace import NoOpTracer, Span, StatusCode, Tracer, set_span_in_context
from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator
from opentelemetry.util.re import parse_env_headers

from services.telemetry import conventions
from services.telemetry.settings import TelemetrySettings
from shared.cause import current_cause
from shared.observer import Activity
from shared.runtime import Runtime

_PROPAGATOR = TraceContextTextMapPropagator()
_PROBES = ("/health", "/api/v1/health", "/readyz", "/metrics")
_EXPORT_SECONDS = 3


class Tracing:
    def __init__(self, settings: TelemetrySettings) -> None:
        self._settings = settings
        self._tracer: Tracer = NoOpTracer()

    @asynccontextmanager
    async def exporting(self, runtime: Runtime) -> AsyncGenerator[Self]:
        origin = {
            "service.name": self._settings.otel_service_name,
            "service.version": version("hearthlog"),
            "process.pid": os.getpid(),
            "hearthlog.role": ",".join(sorted(runtime.roles)),
        }
        provider = TracerProvider(resource=Resource.create(origin), shutdown_on_exit=False)
        provider.add_span_processor(BatchSpanProcessor(self._exporter()))
        self._tracer = provider.get_tracer("hearthlog")
        try:
            yield self
        finally:
            await asyncio.to_thread(provider.shutdown)

    @contextmanager
    def observe(self, activity: Activity) -> Generator[None]:
        cause = current_cause.get()
        parent = _PROPAGATOR.extract({"traceparent": cause.traceparent or ""})
        span = self._tracer.start_span(activity.kind, parent, conventions.KINDS[activity.kind])
        carrier: dict[str, str] = {}
        _PROPAGATOR.inject(carrier, set_span_in_context(span))
        current_cause.set(cause._replace(traceparent=carrier.get("traceparent")))
        error = None
        try:
            yield
        except Exception as raised:
            error = type(raised).__name__  # Its message could quote a user or a secret.
            raise
        finally:
            current_cause.set(cause)
            # A span that never ends is never exported, and probes would drown out the rest.
            if span.is_recording() and not _is_probe(activity):
                self._end(span, activity, error or conventions.error_of(activity))

    def _end(self, span: Span, activity: Activity, error: str | None) -> None:
        name, attributes = conventions.describe(activity)
        span.update_name(name)
        span.set_attributes(attributes)
        if request_id := current_cause.get().request_id:
            span.set_attribute("hearthlog.request_id", request_id)
        if self._settings.trace_content:
            span.set_attributes(conventions.content_of(activity))
        if error:
            span.set_attribute("error.type", error)
            span.set_status(StatusCode.ERROR)
        span.end()

    def _exporter(self) -> OTLPSpanExporter:
        headers = self._settings.otel_exporter_otlp_headers
        return OTLPSpanExporter(
            endpoint=f"{str(self._settings.otel_exporter_otlp_endpoint).rstrip('/')}/v1/traces",
            headers=dict(parse_env_headers(headers.get_secret_value(), liberal=True))
            if headers
            else None,
            timeout=_EXPORT_SECONDS,
        )


def _is_probe(activity: Activity) -> bool:
    return activity.kind == "request" and activity.name.startswith(_PROBES)
