"""Deletes the vectors of notes that have left the library, which no projection can reach."""

from projections.search.vectors import Vectors
from schemas.accounts import AccountErased
from schemas.vault.items import ItemDiscarded, ItemErased
from shared.log.events import Recorded
from shared.workers.worker import Step, Worker

_Gone = ItemDiscarded | ItemErased | AccountErased


async def _forget(step: Step, recorded: Recorded[_Gone]) -> None:
    item_id = None if isinstance(recorded.data, AccountErased) else recorded.aggregate_id
    # A user may have come back since, and after a restore this runs again.
    await step.get(Vectors).forget(await step.read(), recorded.sequence, item_id)


FORGET = Worker(
    name="forget-embeddings",
    role="enrichment",
    events=_Gone,
    step=_forget,
    concurrency=2,
)
