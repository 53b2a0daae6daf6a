"""Gives a failed step a fresh set of attempts."""

from projections import failures
from schemas.operations import FailedStepStatus
from schemas.problems import NotFound
from schemas.steps import RetryStep, StepFailed, StepRetried
from shared.log.events import Address, Recorded
from shared.log.store import decode_cloud_event
from shared.runtime import Runtime
from shared.workers.worker import Step, Worker


async def retry_steps(runtime: Runtime, id: str | None = None) -> list[FailedStepStatus]:
    """One step, or all that are listed. Gives those that will run again."""
    await runtime.caught_up()
    async with runtime.database.connection() as connection:
        steps = await failures.failed_steps(connection, id)
    if id and not steps:
        raise NotFound("Failed step")
    for step in steps:
        await runtime.scope(step.owner).dispatch(RetryStep(id=step.id))
    return steps


async def _requeue(step: Step, retried: Recorded[StepRetried]) -> None:
    log = step.runtime.log
    if log.was_restored(retried):  # A restore wakes every step by itself.
        return
    history = [each.data async for each in log.read(retried.address, until=retried.sequence)]
    for failed in [event.step for event in history if isinstance(event, StepFailed)][-1:]:
        address = Address(step.owner, failed.kind, failed.aggregate_id)
        async for stored in log.stream_of(step.owner).read(log.subject(address, failed.event_type)):
            if decode_cloud_event(stored.body).id == failed.event_id:
                await step.runtime.backlog.add(failed.worker, stored.subject, stored.sequence)


REQUEUE = Worker(name="requeue-step", role="enrichment", events=StepRetried, step=_requeue)
