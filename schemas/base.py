"""The kinds of message that every feature is made of."""

from typing import Annotated, Any, ClassVar, Generic, TypeVar, dataclass_transform

import msgspec

Reply = TypeVar("Reply")

_ID = "^[A-Za-z0-9_-]{1,64}"
# Python's `$` would let a final line break through, and JSON Schema has no `\Z`.
Id = Annotated[str, msgspec.Meta(pattern=rf"{_ID}\Z", extra_json_schema={"pattern": f"{_ID}$"})]
JsonObject = dict[str, Any]


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(msgspec.field,))
class _KeywordOnly(msgspec.StructMeta):
    """msgspec does not pass `kw_only` on to subclasses, so each would have to repeat it."""

    def __new__(
        cls, name: str, bases: tuple[type, ...], body: dict[str, Any], **config: Any
    ) -> Any:
        config.setdefault("kw_only", True)
        return super().__new__(cls, name, bases, body, **config)


class Shape(msgspec.Struct, metaclass=_KeywordOnly, frozen=True, rename="camel"):
    """An immutable value with keyword-only fields, camelCase on the wire."""


class Command(Shape):
    """Asks one aggregate to change. It leads to at most one event."""

    id: str
    """The aggregate's id."""


class Event(Shape):
    """A fact in the log. The class name is its type and the last token of its subject."""

    version: ClassVar[int] = 1

    @classmethod
    def upcast(cls, data: JsonObject, version: int) -> JsonObject:
        """Turn data stored at `version` into data of `version + 1`."""
        raise NotImplementedError(f"{cls.__name__} cannot read version {version}")


class Tombstone(Event):
    """The last event of an aggregate whose earlier events and blobs are then erased.

    State and read models must come out the same whether or not they saw those events.
    """


class Request(Shape, Generic[Reply]):
    """A question for another role. It is answered over NATS and never stored."""


class Query(Shape):
    """The parameters in a route's query string."""
