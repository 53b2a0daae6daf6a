from pathlib import Path

from pydantic import Field, FilePath, SecretStr
from pydantic_settings import SettingsConfigDict

from shared.settings import FeatureSettings


class JobSettings(FeatureSettings):
    """Jobs."""

    jobs_enabled: bool = Field(default=True, description="Whether users may run code at all.")
    jobs_concurrency: int = Field(
        default=4,
        ge=1,
        description="Jobs that each tools process has under way at once. "
        "One user gets all but one of these places.",
    )


class SandboxSettings(FeatureSettings):
    """The sandbox process. It reads no `.env`, but `up` passes these on from there."""

    model_config = SettingsConfigDict(env_file=None)

    sandbox_nats_url: SecretStr | None = Field(
        default=None, description="NATS, as its `sandbox` user. Needed with NATS_URL."
    )
    sandbox_nats_credentials_file: FilePath | None = Field(
        default=None, description="The sandbox's own NATS_CREDENTIALS_FILE."
    )
    sandbox_nats_tls_ca_file: FilePath | None = Field(
        default=None, description="The sandbox's own NATS_TLS_CA_FILE."
    )
    sandbox_nats_tls_cert_file: FilePath | None = Field(
        default=None, description="The sandbox's own NATS_TLS_CERT_FILE."
    )
    sandbox_nats_tls_key_file: FilePath | None = Field(
        default=None, description="The sandbox's own NATS_TLS_KEY_FILE."
    )
    sandbox_dir: Path | None = Field(
        default=None, description="Where jobs' folders go. Unset: sandbox/ in the data folder."
    )
    sandbox_python: Path | None = Field(
        default=None,
        description="The Python that jobs get, such as a virtual environment's. "
        "Unset: Hearthlog's own, with the standard library alone.",
    )
    sandbox_concurrency: int = Field(default=4, ge=1, description="Jobs at once in each process.")
    sandbox_memory_mb: int = Field(default=512, ge=64, description="A job's memory.")
    sandbox_disk_mb: int = Field(
        default=64, ge=1, description="The size of a job's working folder, and of its /tmp."
    )
    sandbox_processes: int = Field(default=64, ge=4, description="A job's processes and threads.")
