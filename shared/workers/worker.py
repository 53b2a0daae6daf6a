"""What a feature tells the consumer loop about one kind of step."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from schemas.base import Command
from shared.log.aggregate import Outcome
from shared.log.commands import OutcomeUnknown
from shared.log.events import Recorded, Types
from shared.patience import patiently
from shared.scope import Scope


class StepError(Exception):
    """The step failed and may be tried again. The message is stored, so redact it first."""


class Fatal(StepError):
    """Trying again would not help."""


class Step(Scope):
    """Sees the log up to the event that woke it, at least."""

    attempt = 1

    async def dispatch(self, command: Command) -> Outcome[Any]:
        """Waits while the log refuses, as with a full disk, so that costly work is not redone."""
        sending = partial(super().dispatch, command)
        return await patiently(self.runtime, sending, unless=(OutcomeUnknown,))


@dataclass(frozen=True, kw_only=True)
class Worker:
    """A step may be woken more than once, and long after its work was done, so it looks at the
    state first. While a server is `Unavailable` it is run again, at no cost in attempts.
    """

    name: str
    """Names the durable consumer. Letters, digits, `-` and `_`."""
    role: str
    events: Types
    step: Callable[[Step, Recorded[Any]], Awaitable[object]]
    give_up: Callable[[Step, Recorded[Any], str], Awaitable[object]] | None = None
    """Appends the feature's own failure event. Without it, the step is listed as failed."""
    attempts: int = 3
    concurrency: int = 16
    """Steps at once in each process."""
    spare_places: int = 0
    """How many of those one owner leaves to the others, for steps that may take long."""
    retry_delay: float = 1.0
    """Seconds before the second attempt. It doubles from there, with jitter."""
    resumes_after_restore: bool = True
    """False gives up the steps that a backup left open, since they may have run after it."""
