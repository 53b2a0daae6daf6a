"""Settings, from the environment or a `.env` file in the working folder."""

from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BeforeValidator, Field, FilePath, SecretStr, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict


class SetupError(Exception):
    """Something that the operator must put right. The message is one line that says what."""


def _split_commas(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    items = (item.strip(" \"'") for item in value.strip("[] ").split(","))
    return [item for item in items if item]


def _upper(value: Any) -> Any:
    return value.upper() if isinstance(value, str) else value


CommaList = Annotated[list[str], NoDecode, BeforeValidator(_split_commas)]


class FeatureSettings(BaseSettings):
    """Base of every settings class. A field `foo_bar` is the variable `FOO_BAR`."""

    model_config = SettingsConfigDict(
        env_file=".env", env_file_encoding="utf-8-sig", env_ignore_empty=True, extra="ignore"
    )


class Settings(FeatureSettings):
    """Servers and the gateway."""

    hearthlog_data_dir: Path = Field(
        Path(".hearthlog"), description="Where `up` keeps everything, and commands look for it."
    )
    nats_url: SecretStr | None = Field(
        None, description="NATS servers, separated by commas. Unset, `up` runs its own."
    )
    nats_credentials_file: FilePath | None = Field(
        None, description="A .creds file to sign in to NATS with, in place of a password."
    )
    nats_tls_ca_file: FilePath | None = Field(
        None, description="Certificates to trust for NATS, in place of the system's. Requires TLS."
    )
    nats_tls_cert_file: FilePath | None = Field(
        None, description="A client certificate to show to NATS. Requires TLS."
    )
    nats_tls_key_file: FilePath | None = Field(
        None, description="The client certificate's key, unless its file holds it."
    )
    database_url: SecretStr | None = Field(
        None, description="Postgres connection URL. Unset, `up` runs its own."
    )
    db_pool_size: int = Field(6, ge=1, description="Postgres connections per process.")
    nats_replicas: int = Field(1, ge=1, le=5, description="Copies of each stream and bucket.")
    log_partitions: int = Field(
        4, ge=1, le=256, description="Streams in the event log. Fixed at first start."
    )
    secret_key: SecretStr | None = Field(
        None, min_length=32, description="Encrypts stored secrets. `up` generates one."
    )
    secret_key_file: Path | None = Field(None, description="A file that holds SECRET_KEY.")
    log_level: Annotated[Literal["DEBUG", "INFO", "WARNING", "ERROR"], BeforeValidator(_upper)] = (
        Field("INFO", description="DEBUG, INFO, WARNING or ERROR.")
    )
    gateway_host: str = Field("127.0.0.1", description="The address that the gateway listens on.")
    gateway_port: int = Field(8000, ge=0, le=65535, description="The gateway's port.")
    allowed_hosts: CommaList = Field(
        [], description="Host names that the gateway answers to, besides localhost and addresses."
    )
    cors_origins: CommaList = Field(
        ["http://localhost:3000"], description="Web origins that may call the API."
    )


S = TypeVar("S", bound=BaseSettings)


def load_settings(kind: type[S] = Settings) -> S:
    try:
        return kind()
    except UnicodeDecodeError:
        raise SetupError("Cannot read .env: save it as UTF-8.") from None
    except OSError as error:
        raise SetupError(f"Cannot read {error.filename}: {error.strerror}.") from None
    except ValidationError as error:
        first = error.errors()[0]
        name = f"Setting {str(first['loc'][0]).upper()}" if first["loc"] else "A setting"
        reason = first["msg"].removeprefix("Value error, ")
        raise SetupError(f"{name} is wrong: {reason}") from None
