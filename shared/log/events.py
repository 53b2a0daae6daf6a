"""Events as the code sees them, and as the log stores them."""

from dataclasses import dataclass
from datetime import datetime
from types import UnionType
from typing import Any, Generic, NamedTuple, TypeVar, get_args

import msgspec

from schemas.base import Event

E_co = TypeVar("E_co", bound=Event, covariant=True)

Types = type[Any] | UnionType
"""One class, or several joined by `|`."""


def members(types: Types) -> tuple[type[Any], ...]:
    return get_args(types) if isinstance(types, UnionType) else (types,)


def joined(first: Types, *rest: Types) -> Types:
    for more in rest:
        first = first | more
    return first


class Address(NamedTuple):
    """Names one aggregate."""

    owner: str
    kind: str
    id: str


@dataclass(frozen=True, slots=True)
class Recorded(Generic[E_co]):
    """An event with its place in the log and its cause."""

    data: E_co
    id: str
    time: datetime
    owner: str
    kind: str
    aggregate_id: str
    sequence: int
    """The position in the owner's partition. It changes on a restore, so never store it."""
    previous: int | None = None
    request_id: str | None = None
    causation_id: str | None = None
    traceparent: str | None = None

    @property
    def address(self) -> Address:
        return Address(self.owner, self.kind, self.aggregate_id)


class CloudEvent(msgspec.Struct, omit_defaults=True, kw_only=True):
    """The stored body: CloudEvents 1.0 in JSON. Large data is in the blob that `dataref` names."""

    specversion: str
    id: str
    source: str
    subject: str
    type: str
    time: datetime
    dataversion: int
    requestid: str | None = None
    causationid: str | None = None
    traceparent: str | None = None
    dataref: str | None = None
    data: msgspec.Raw = msgspec.Raw()


class UnknownEvent(Exception):
    """The log holds a type or version that this build does not know."""


class EventTypes:
    """Every event class by name, and the kind of aggregate that it belongs to."""

    def __init__(self) -> None:
        self.classes: dict[str, type[Event]] = {}
        self.kinds: dict[type[Event], str] = {}

    def add(self, kind: str, event: type[Event]) -> None:
        if event.__name__ in self.classes:
            raise ValueError(f"two events are named {event.__name__}")
        self.classes[event.__name__] = event
        self.kinds[event] = kind

    def decode(self, name: str, version: int, data: bytes | msgspec.Raw) -> Event:
        event = self.classes.get(name)
        if event is None or version > event.version:
            raise UnknownEvent(f"{name} version {version} is unknown to this build")
        if version == event.version:
            return msgspec.json.decode(data, type=event)
        fields = msgspec.json.decode(data)
        for older in range(version, event.version):
            fields = event.upcast(fields, older)
        return msgspec.convert(fields, event)
