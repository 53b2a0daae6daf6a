"""What a feature tells the projector about one read model."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from shared.log.events import Recorded, Types


class Sql:
    """One statement and its arguments. Keep the text constant: equal texts are sent together."""

    __slots__ = ("arguments", "text")

    def __init__(self, text: str, *arguments: Any) -> None:
        self.text = text
        self.arguments = arguments


@dataclass(frozen=True, kw_only=True)
class Projection:
    """Projections see each event in the order in which they were registered.

    Statements may touch only the rows of the event's owner, because those of different owners
    are reordered. They must not use the clock or chance, so that a rebuild gives the same rows.
    """

    name: str
    tables: str
    """The DDL. A change to it, or to `version`, builds the read models anew."""
    events: Types
    apply: Callable[[Recorded[Any]], Iterable[Sql]]
    version: int = 1
    independent: bool = False
    """It shares no table with another projection, and drops an erased account's rows itself.
    Its statements then need not take turns with the others', and are sent in longer runs."""
