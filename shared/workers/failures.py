"""The record of a step that was given up."""

from datetime import datetime

from schemas.problems import NotFound
from schemas.steps import FailedStep, FailStep, RetryStep, StepFailed, StepRetried
from shared.log.aggregate import Aggregate


def _evolve(_state: FailedStep | None, event: StepFailed | StepRetried) -> FailedStep | None:
    return event.step if isinstance(event, StepFailed) else None


def _decide(
    state: FailedStep | None, command: FailStep | RetryStep, _now: datetime
) -> StepFailed | StepRetried | None:
    if isinstance(command, FailStep):
        return None if state else StepFailed(step=command.step)
    if state is None:
        raise NotFound("Failed step")
    return StepRetried()


STEP = Aggregate[FailedStep | None](
    kind="step",
    state=FailedStep | None,
    initial=None,
    commands=FailStep | RetryStep,
    events=StepFailed | StepRetried,
    evolve=_evolve,
    decide=_decide,
)
