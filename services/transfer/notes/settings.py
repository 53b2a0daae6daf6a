"""Settings for fetching saved addresses."""

from pydantic import Field

from shared.settings import CommaList, FeatureSettings


class FetchSettings(FeatureSettings):
    """Fetching web pages."""

    fetch_allowed_hosts: CommaList = Field(
        default=[],
        description="Non-public hosts that any user's saved URL may reach, as host or host:port.",
    )
    fetch_timeout_seconds: float = Field(
        default=30, gt=0, description="Seconds that one page may take, with its redirects."
    )
