"""Erases files that nothing needs: those of erased items, and uploads that were abandoned."""

from contextlib import suppress
from datetime import timedelta

from projections.uploads import expired_before, files_of
from schemas.vault.items import ItemErased
from schemas.vault.uploads import DeleteUpload, UploadCompleted, UploadInitiated
from services.vault.items.decider import ITEM
from services.vault.uploads.problems import UploadNotFound
from shared.log.events import Recorded
from shared.workers.worker import Step, Worker

_Cause = ItemErased | UploadCompleted | UploadInitiated

# Until then a client is told that its upload has expired, and not that it is unknown.
_GRACE = timedelta(days=1)


async def _unneeded(step: Step, recorded: Recorded[_Cause]) -> list[str]:
    match event := recorded.data:
        case ItemErased():
            files = await files_of(await step.read(), [recorded.aggregate_id])
            return [file.upload_id for file in files]
        case UploadCompleted():  # It may have crossed with its item's erasure.
            item = (await step.load(ITEM, event.item_id, latest=True)).state
            return [recorded.aggregate_id] if item.status == "ERASED" else []
        case UploadInitiated():
            return await expired_before(await step.read(latest=True), recorded.time - _GRACE)


async def _clean_up(step: Step, recorded: Recorded[_Cause]) -> None:
    for upload_id in await _unneeded(step, recorded):
        with suppress(UploadNotFound):
            await step.dispatch(DeleteUpload(id=upload_id))


CLEANUP = Worker(name="delete-uploads", role="enrichment", events=_Cause, step=_clean_up)
