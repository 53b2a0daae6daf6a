"""What a feature tells the command loop about one kind of thing."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Generic, TypeVar

from schemas.base import Event
from shared.log.events import Recorded, Types

State = TypeVar("State")


@dataclass(frozen=True, kw_only=True)
class Aggregate(Generic[State]):
    """`evolve` and `decide` are pure, and never change the state that they are given.

    `decide` gives one event, or None when the work is already done, or raises a `Problem`.
    """

    kind: str
    state: Any
    """The state's type, which msgspec must be able to encode, for snapshots."""
    initial: State
    commands: Types
    events: Types
    evolve: Callable[[State, Any], State]
    decide: Callable[[State, Any, datetime], Event | None]
    version: int = 1
    """Raise it when `evolve` changes its meaning, to set old snapshots aside."""


@dataclass(frozen=True, slots=True)
class Outcome(Generic[State]):
    """An aggregate after a command."""

    state: State
    sequence: int
    recorded: Recorded[Any] | None
    """The event that this command appended, if it needed one."""
