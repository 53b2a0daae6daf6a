"""Steps that a worker gave up on, where no event of a feature says so."""

from schemas.base import Command, Event, Shape


class FailedStep(Shape):
    worker: str
    kind: str
    aggregate_id: str
    event_id: str
    """The event that woke the step."""
    event_type: str
    reason: str


class FailStep(Command):
    step: FailedStep


class RetryStep(Command):
    pass


class StepFailed(Event):
    step: FailedStep


class StepRetried(Event):
    pass
