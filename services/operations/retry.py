"""Gives a failed step a fresh set of attempts."""

from projections import failures
from schemas.operations import FailedStepStatus
from schemas.problems import NotFound
from schemas.steps import RetryStep
from shared.log.events import Address
from shared.log.store import decode_cloud_event
from shared.runtime import Runtime


async def retry_steps(runtime: Runtime, id: str | None = None) -> list[FailedStepStatus]:
    """One step, or all that are listed. Gives those that were queued."""
    await runtime.caught_up()
    async with runtime.database.connection() as connection:
        steps = await failures.failed_steps(connection, id)
    if id and not steps:
        raise NotFound("Failed step")
    for step in steps:
        address = Address(step.owner, step.kind, step.aggregate_id)
        events = runtime.log.stream_of(step.owner).read(
            runtime.log.subject(address, step.event_type)
        )
        woke = [e async for e in events if decode_cloud_event(e.body).id == step.event_id]
        # Struck off first, or a quick second failure would find it still listed and say nothing.
        await runtime.scope(step.owner).dispatch(RetryStep(id=step.id))
        for stored in woke:
            await runtime.backlog.add(step.worker, stored.subject, stored.sequence)
    return steps
