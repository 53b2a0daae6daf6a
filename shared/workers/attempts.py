"""One attempt at one step, and what follows from its failure."""

import random
from typing import Any

import structlog

from schemas.problems import NotFound, Problem, Unavailable
from schemas.steps import FailedStep, FailStep
from shared.cause import Cause, current_cause
from shared.ids import derived_id
from shared.log.events import Recorded
from shared.observer import Activity, observed
from shared.patience import patiently
from shared.runtime import Runtime
from shared.stream import Stored
from shared.workers.queues import Backlog, Delivery
from shared.workers.worker import Fatal, Step, StepError, Worker

CRASHES_FORGIVEN = 5
RESTORED = "The service was restored from a backup while this was open."
_LONGEST_DELAY_SECONDS = 60

logger = structlog.get_logger()


async def attempt_step(runtime: Runtime, worker: Worker, delivery: Delivery) -> None:
    try:
        recorded = await patiently(runtime, lambda: _waking_event(runtime, delivery))
        if recorded is None or await _attempt(runtime, worker, recorded, delivery.count):
            await delivery.finish()
            return
    except Unavailable:  # We are stopping.
        await delivery.repeat()
        return
    except Exception:
        # Such as an event from a newer build. `status` shows it as redelivered until it runs.
        logger.exception("step_unreadable", worker=worker.name, subject=delivery.message.subject)
    delay = min(worker.retry_delay * 2 ** min(delivery.count - 1, 16), _LONGEST_DELAY_SECONDS)
    await delivery.repeat(delay * random.uniform(0.75, 1.25))


async def _waking_event(runtime: Runtime, delivery: Delivery) -> Recorded[Any] | None:
    """None if it has been erased."""
    subject, sequence = Backlog.target(delivery)
    try:
        if subject == delivery.message.subject:
            return await runtime.log.decode(Stored.of(delivery.message, subject, sequence))
        stream = runtime.log.stream_of(subject.split(".")[2])
        found = [stored async for stored in stream.read(subject, sequence - 1, sequence)]
        return await runtime.log.decode(found[0]) if found else None
    except NotFound:
        return None


async def _attempt(runtime: Runtime, worker: Worker, recorded: Recorded[Any], number: int) -> bool:
    """Whether the step has ended, well or badly."""
    current_cause.set(Cause(recorded.request_id, recorded.id, recorded.traceparent))
    runtime.commands.expect(recorded)
    step = Step(runtime, recorded.owner, recorded.sequence)
    step.attempt = number
    facts: dict[str, str | int | float] = {"event": type(recorded.data).__name__, "attempt": number}
    with observed(runtime.context.observers, Activity("step", worker.name, facts)):
        try:
            if not worker.resumes_after_restore and runtime.log.was_restored(recorded):
                raise Fatal(RESTORED)
            if number > worker.attempts + CRASHES_FORGIVEN:
                raise Fatal("The worker died each time that it tried this step.")
            await patiently(runtime, lambda: worker.step(step, recorded))
        except Unavailable:
            raise
        except Exception as error:
            reason = _explain(error, worker, number)
            is_final = isinstance(error, Fatal) or number >= worker.attempts
            facts["outcome"] = "failed" if is_final else "retried"
            if is_final:
                await _give_up(step, worker, recorded, reason)
            return is_final
        facts["outcome"] = "success"
        return True


def _explain(error: Exception, worker: Worker, number: int) -> str:
    if isinstance(error, StepError | Problem):
        if str(error) != RESTORED:
            logger.warning("step_failed", worker=worker.name, attempt=number, reason=str(error))
        return str(error)
    # Nobody has checked this message for secrets, so it stays out of the event.
    logger.error("step_failed", worker=worker.name, attempt=number, exc_info=error)
    return f"An unexpected {type(error).__name__}. The server's log has the details."


async def _give_up(step: Step, worker: Worker, recorded: Recorded[Any], reason: str) -> None:
    if give_up := worker.give_up:
        try:
            await patiently(step.runtime, lambda: give_up(step, recorded, reason))
            return
        except Unavailable:
            raise
        except Exception:
            logger.exception("give_up_failed", worker=worker.name)
    failed = FailedStep(
        worker=worker.name,
        kind=recorded.kind,
        aggregate_id=recorded.aggregate_id,
        event_id=recorded.id,
        event_type=type(recorded.data).__name__,
        reason=reason,
    )
    command = FailStep(id=derived_id(worker.name, recorded.id), step=failed)
    await patiently(step.runtime, lambda: step.dispatch(command))
