"""Copies an artifact into the vault. Each step may be repeated, so a resend finishes the rest."""

import mimetypes

from schemas.jobs import RecordPromotion, StoredFile
from schemas.problems import NotFound
from schemas.vault.items import MAX_DOCUMENT_BYTES, SaveItem
from schemas.vault.uploads import AttachFile, FileFacts
from services.sandbox.decider import JOB
from shared.ids import derived_id
from shared.scope import Scope

_IMAGES = ("image/png", "image/jpeg", "image/gif", "image/webp")


async def promote(scope: Scope, job_id: str, artifact_id: str) -> None:
    job = (await scope.load(JOB, job_id)).state
    artifact = job.artifact(artifact_id)
    data = await scope.blobs.get(artifact.blob)
    item_id = job.promoted.get(artifact_id) or derived_id(artifact_id, "item")
    while not await _saved(scope, item_id, artifact, data):
        item_id = derived_id(item_id, "again")
    upload_id = derived_id(item_id, "upload")
    attach = AttachFile(
        id=upload_id,
        item_id=item_id,
        attachment_id=derived_id(item_id, "attachment"),
        file=_facts(artifact),
        blob=await scope.blobs.put(scope.owner, upload_id, data),
    )
    await scope.dispatch(attach)
    await scope.dispatch(RecordPromotion(id=job_id, artifact_id=artifact_id, item_id=item_id))


async def _saved(scope: Scope, item_id: str, artifact: StoredFile, data: bytes) -> bool:
    """False if an item of that id has been erased."""
    text = _as_text(data) or f"{artifact.name}, a file of {len(data):,} bytes made by a job."
    command = SaveItem(id=item_id, raw_text=text, title=artifact.name, origin="sandbox")
    try:
        await scope.dispatch(command)
    except NotFound:
        return False
    return True


def _as_text(data: bytes) -> str | None:
    if len(data) > MAX_DOCUMENT_BYTES or b"\0" in data:
        return None
    try:
        return data.decode("utf-8-sig").strip()
    except UnicodeDecodeError:
        return None


def _facts(artifact: StoredFile) -> FileFacts:
    filename = artifact.name.rpartition("/")[2]
    # The slash keeps a name such as data:… from being read as a URL.
    mime_type, compression = mimetypes.guess_type(f"/{filename}")
    if compression or not mime_type:
        mime_type = "application/octet-stream"
    return FileFacts(
        filename=filename,
        mime_type=mime_type,
        size_bytes=artifact.size_bytes,
        kind="image" if mime_type in _IMAGES else "file",
    )
