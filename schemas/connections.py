"""A user's connections to model servers."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import UNSET, Meta, UnsetType

from schemas.base import Command, Event, Request, Shape, Tombstone
from schemas.fields import Name
from schemas.problems import NotFound

CONFIGURED_ID = "00000000-0000-4000-8000-000000000001"
"""The provider that the operator configured, which every user sees and nobody can change."""

BaseUrl = Annotated[str, Meta(max_length=2000, description="Such as https://api.openai.com/v1.")]
ModelName = Annotated[str, Meta(max_length=1000)]
ApiKey = Annotated[str, Meta(max_length=16_000, description="Write-only. May be empty.")]
Provider = Literal["openai_compatible"]


class ConnectionNotFound(NotFound):
    def __init__(self) -> None:
        super().__init__("LLM connection", "LLM_CONNECTION_NOT_FOUND")


class ConnectionToTest(Shape):
    base_url: BaseUrl
    api_key: ApiKey = ""


class NewConnection(ConnectionToTest):
    name: Name
    provider: Provider = "openai_compatible"
    default_model: ModelName = ""
    is_enabled: bool = True


class ConnectionPatch(Shape):
    name: Name | UnsetType = UNSET
    base_url: BaseUrl | UnsetType = UNSET
    default_model: ModelName | UnsetType = UNSET
    api_key: ApiKey | UnsetType = UNSET
    is_enabled: bool | UnsetType = UNSET


class Connection(Shape):
    id: str
    name: str
    provider: Provider = "openai_compatible"
    base_url: str
    default_model: str
    api_key: Annotated[str, Meta(description="A mask, or empty. Send it back to keep the key.")]
    is_enabled: bool = True
    is_read_only: bool = False
    status: Literal["unknown", "ok", "error"] = "unknown"
    last_tested_at: datetime | None = None
    models_available: int | None = None


class ConnectionCheck(Shape, omit_defaults=True):
    state: Literal["ok", "error"]
    status: Literal["ok", "error"] | UnsetType = UNSET
    checked_at: datetime
    models_available: int | UnsetType = UNSET
    error: str | UnsetType = UNSET


class ModelNames(Shape):
    models: list[str]


class ModelServer(Shape):
    base_url: str
    secret: str | None = None
    """Refers to the stored API key."""
    allow_private: bool = False
    """An administrator chose the URL, so it may lead to a non-public address."""


class ConnectionConfig(Shape):
    name: str
    server: ModelServer
    default_model: str
    is_enabled: bool


class CreateConnection(Command):
    config: ConnectionConfig


class ChangeConnection(Command):
    name: str | UnsetType = UNSET
    base_url: str | UnsetType = UNSET
    secret: str | UnsetType | None = UNSET
    default_model: str | UnsetType = UNSET
    is_enabled: bool | UnsetType = UNSET
    by_admin: bool = False


class RecordConnectionTest(Command):
    server: ModelServer
    """What was tested. The connection may have been changed since."""
    models_available: int | None
    """None if the test failed."""


class DeleteConnection(Command):
    pass


class ConnectionCreated(Event):
    config: ConnectionConfig


class ConnectionChanged(Event):
    config: ConnectionConfig


class ConnectionTested(Event):
    models_available: int | None


class ConnectionDeleted(Tombstone):
    pass


ConnectionCommand = CreateConnection | ChangeConnection | RecordConnectionTest | DeleteConnection
ConnectionEvent = ConnectionCreated | ConnectionChanged | ConnectionTested | ConnectionDeleted


class ListModels(Request[list[str]]):
    server: ModelServer | None
    """None for the configured provider."""
