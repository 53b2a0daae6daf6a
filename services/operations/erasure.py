"""Removes what a tombstone has ended: earlier events, files and secrets."""

from schemas.accounts import AccountErased
from schemas.base import Tombstone
from shared.log.events import Address, EventTypes, Recorded, joined
from shared.workers.worker import Step, Worker


async def erase(step: Step, tombstone: Recorded[Tombstone]) -> None:
    log, address = step.runtime.log, tombstone.address
    if isinstance(tombstone.data, AccountErased):
        # This also takes what running steps appended while the account was being erased.
        address = Address(step.owner, "*", "*")
    await log.stream_of(step.owner).erase(log.subject(address), until=tombstone.sequence - 1)
    last = await log.last(tombstone.address)
    # Otherwise the id is in use again, and the files and secrets under it may be too.
    if last and last.sequence == tombstone.sequence:
        for name in await step.blobs.names(step.owner, address.id):
            await step.blobs.erase(name)
        await step.secrets.erase(f"{step.owner}.{address.id}.*")


def worker_for(types: EventTypes) -> Worker:
    tombstones = joined(*(each for each in types.classes.values() if issubclass(each, Tombstone)))
    return Worker(
        name="erase-aggregate", role="enrichment", events=tombstones, step=erase, concurrency=2
    )
