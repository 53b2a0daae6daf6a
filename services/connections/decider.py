"""The life of one connection."""

from datetime import datetime
from typing import TypeVar, assert_never

from msgspec import UNSET, UnsetType

from schemas.base import Shape
from schemas.connections import (
    ChangeConnection,
    ConnectionChanged,
    ConnectionCommand,
    ConnectionConfig,
    ConnectionCreated,
    ConnectionDeleted,
    ConnectionEvent,
    ConnectionNotFound,
    ConnectionTested,
    CreateConnection,
    DeleteConnection,
    ModelServer,
    RecordConnectionTest,
)
from shared.log.aggregate import Aggregate

T = TypeVar("T")


class ConnectionState(Shape):
    config: ConnectionConfig | None = None
    is_deleted: bool = False

    def existing(self) -> ConnectionConfig:
        if self.config is None:
            raise ConnectionNotFound
        return self.config


def evolve(state: ConnectionState, event: ConnectionEvent) -> ConnectionState:
    match event:
        case ConnectionCreated() | ConnectionChanged():
            return ConnectionState(config=event.config)
        case ConnectionTested():
            return state
        case ConnectionDeleted():
            return ConnectionState(is_deleted=True)
        case _:
            assert_never(event)


def decide(
    state: ConnectionState, command: ConnectionCommand, _now: datetime
) -> ConnectionEvent | None:
    match command:
        case CreateConnection():
            if state.is_deleted:
                raise ConnectionNotFound
            return None if state.config else ConnectionCreated(config=command.config)
        case ChangeConnection():
            changed = _changed(state.existing(), command)
            return None if changed == state.config else ConnectionChanged(config=changed)
        case RecordConnectionTest():
            if command.server != state.existing().server:
                return None
            return ConnectionTested(models_available=command.models_available)
        case DeleteConnection():
            state.existing()
            return ConnectionDeleted()
        case _:
            assert_never(command)


def _changed(config: ConnectionConfig, change: ChangeConnection) -> ConnectionConfig:
    old = config.server
    url = _given(change.base_url, old.base_url)
    return ConnectionConfig(
        name=_given(change.name, config.name),
        default_model=_given(change.default_model, config.default_model),
        is_enabled=_given(change.is_enabled, config.is_enabled),
        server=ModelServer(
            base_url=url,
            secret=_given(change.secret, old.secret),
            allow_private=old.allow_private if url == old.base_url else change.by_admin,
        ),
    )


def _given(value: T | UnsetType, otherwise: T) -> T:
    return otherwise if value is UNSET else value


CONNECTION = Aggregate(
    kind="connection",
    state=ConnectionState,
    initial=ConnectionState(),
    commands=ConnectionCommand,
    events=ConnectionEvent,
    evolve=evolve,
    decide=decide,
)
