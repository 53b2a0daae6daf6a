from pydantic import Field

from shared.settings import FeatureSettings


class LimitSettings(FeatureSettings):
    """Limits on requests. Each gateway counts for itself."""

    rate_limit_per_minute: int = Field(
        0, ge=0, description="Requests that one user may make in a minute. 0 sets no limit."
    )
    streams_per_user: int = Field(
        2048, ge=1, description="Streams of server-sent events that one user may have open."
    )
    body_memory_mb: int = Field(
        512, ge=256, description="MiB for request bodies in flight. One user may fill half."
    )
    request_idle_timeout_seconds: int = Field(
        75, ge=1, description="Seconds to wait for a request's headers, or for more of its body."
    )
