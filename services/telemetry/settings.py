"""Where traces go, and who may read the metrics."""

from pydantic import Field, HttpUrl, SecretStr

from shared.settings import FeatureSettings


class TelemetrySettings(FeatureSettings):
    """Metrics and traces."""

    metrics_token: SecretStr | None = Field(
        None, description="A bearer token that /metrics asks for. Unset, anyone may read them."
    )
    otel_exporter_otlp_endpoint: HttpUrl | None = Field(
        None, description="An OTLP/HTTP collector's base URL. Unset, nothing is traced."
    )
    otel_exporter_otlp_headers: SecretStr | None = Field(
        None, description="Headers for the collector, as name=value,name=value."
    )
    otel_service_name: str = Field("hearthlog", description="The service's name in traces.")
    trace_content: bool = Field(
        False, description="Put prompts, replies and tools' arguments and results into traces."
    )
