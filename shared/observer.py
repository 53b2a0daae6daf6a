"""Lets telemetry watch the work without the kernel knowing about it."""

from collections.abc import Callable, Generator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Literal


@dataclass(slots=True)
class Activity:
    """One piece of work. Its `facts` are complete only once it ends, and hold no user's text."""

    kind: Literal["request", "step", "answer", "model", "tool"]
    name: str
    """A route template, a worker, a request type, a model or a tool."""
    facts: dict[str, str | int | float] = field(default_factory=dict[str, str | int | float])
    input: object = None
    output: object = None
    """What went into a model or a tool, and what came out. These do hold users' text."""


Observer = Callable[[Activity], AbstractContextManager[object]]


@contextmanager
def observed(observers: Sequence[Observer], activity: Activity) -> Generator[Activity]:
    with ExitStack() as watching:
        for observer in observers:
            watching.enter_context(observer(activity))
        yield activity
