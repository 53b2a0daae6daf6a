"""Routes for uploads and attachments."""

import re
from datetime import UTC, datetime, timedelta

from projections import uploads as stored
from projections.accounts import profile
from schemas.vault import files
from schemas.vault.uploads import CompleteUpload, DeleteUpload, FileFacts, InitiateUpload
from services.vault.items.decider import ITEM
from services.vault.settings import settings_of
from services.vault.uploads.decider import UPLOAD, Begun, begun
from services.vault.uploads.problems import FileProblem, InvalidUploadState
from services.vault.uploads.signed import signed_url
from shared.http.call import Call
from shared.http.routes import Routes
from shared.ids import derived_id, is_id
from shared.readmodels.reads import Json

routes = Routes("Files")

_SHA256 = re.compile(r"(?:sha-?256[:=])?([0-9a-f]{64})")


class ItemNotFound(FileProblem):
    def __init__(self) -> None:
        super().__init__(404, "NOT_FOUND", "Item not found.")


@routes.post("/uploads/initiate", status=201)
async def initiate_upload(call: Call, body: files.NewUpload) -> files.InitiatedUpload:
    """Get a URL to PUT a file's bytes to."""
    if body.item_id is not None:
        await _check_item(call, body.item_id)
    key = body.idempotency_key
    upload_id = derived_id(call.owner, "upload", key) if key else call.new_id("upload")
    checksum = _SHA256.fullmatch((body.checksum or "").lower())
    command = InitiateUpload(
        id=upload_id,
        file=FileFacts(
            filename=body.filename,
            mime_type=body.mime_type.partition(";")[0].strip().lower(),
            size_bytes=body.size_bytes,
            kind=body.kind,
        ),
        lifetime_seconds=settings_of(call).file_url_seconds,
        sha256=checksum[1] if checksum else None,
    )
    upload = await _view(call, upload_id, (await call.dispatch(command)).state)
    headers = {"Content-Type": upload.mime_type, "Content-Length": str(upload.size_bytes)}
    return files.InitiatedUpload(
        upload_id=upload_id,
        object_key=upload.object_key,
        presigned_put_url=signed_url(call, "PUT", upload_id, upload.expires_at),
        headers_to_include=headers,
        expires_at=upload.expires_at,
        status=upload.status,
    )


@routes.post("/uploads/complete")
async def complete_upload(call: Call, body: files.UploadCompletion) -> files.CompletedUpload:
    """Attach an upload, whose bytes have arrived, to an item."""
    upload_id = body.upload_id
    await _load(call, upload_id)
    await _check_item(call, body.item_id)
    attachment_id = derived_id("attachment", upload_id)
    command = CompleteUpload(id=upload_id, item_id=body.item_id, attachment_id=attachment_id)
    upload: Begun = (await call.dispatch(command)).state
    assert upload.completed is not None
    attachment = files.NewAttachment(
        id=upload.completed.attachment_id,
        upload_id=upload_id,
        item_id=body.item_id,
        display_name=upload.file.filename,
        kind=upload.file.kind,
        created_at=upload.completed.completed_at,
    )
    return files.CompletedUpload(upload=await _view(call, upload_id, upload), attachment=attachment)


@routes.get("/uploads/{upload_id}")
async def get_upload(call: Call, upload_id: str) -> files.Upload:
    """An upload and how far it has come."""
    return await _view(call, upload_id, await _load(call, upload_id))


@routes.delete("/uploads/{upload_id}")
async def delete_upload(call: Call, upload_id: str) -> None:
    """Erase an upload, its bytes and the attachment that it became."""
    await call.dispatch(DeleteUpload(id=upload_id))


@routes.get("/items/{item_id}/attachments")
async def list_attachments(call: Call, item_id: str) -> Json[files.AttachmentList]:
    """An item's attachments, oldest first."""
    if found := await stored.attachment_list(await call.read(), item_id):
        return found
    raise ItemNotFound


@routes.get("/attachments/{attachment_id}/download_url")
async def get_download_url(
    call: Call, attachment_id: str, query: files.DownloadQuery
) -> files.Download:
    """Get a URL that gives an attachment's bytes without sign-in."""
    file = await _attached(call, attachment_id)
    expires_at = datetime.now(UTC) + timedelta(seconds=settings_of(call).file_url_seconds)
    return files.Download(
        download_url=signed_url(call, "GET", file.upload_id, expires_at, preview=query.preview),
        expires_at=expires_at,
        filename=file.filename,
        mime_type=file.mime_type,
        size_bytes=file.size_bytes,
    )


@routes.delete("/attachments/{attachment_id}")
async def delete_attachment(call: Call, attachment_id: str) -> None:
    """Erase an attachment and its bytes."""
    await call.dispatch(DeleteUpload(id=(await _attached(call, attachment_id)).upload_id))


async def _load(call: Call, upload_id: str) -> Begun:
    return begun((await call.load(UPLOAD, upload_id)).state if is_id(upload_id) else None)


async def _attached(call: Call, attachment_id: str) -> stored.StoredFile:
    if found := await stored.attached_file(await call.read(), attachment_id):
        return found
    raise FileProblem(404, "ATTACHMENT_NOT_FOUND", "Attachment not found.")


async def _check_item(call: Call, item_id: str) -> None:
    status = (await call.load(ITEM, item_id)).state.status if is_id(item_id) else "ABSENT"
    if status in ("ABSENT", "ERASED"):
        raise ItemNotFound
    if status == "DISCARDED":
        raise InvalidUploadState("The item has been discarded.")


async def _view(call: Call, upload_id: str, upload: Begun) -> files.Upload:
    file = upload.file
    user_id = (await profile(await call.read())).id
    cleaned = re.sub(r"[^\w.-]", "_", file.filename)[-100:].lstrip(".") or "file"
    return files.Upload(
        id=upload_id,
        object_key=f"{user_id}/{upload_id}/{cleaned}",
        filename=file.filename,
        mime_type=file.mime_type,
        size_bytes=file.size_bytes,
        kind=file.kind,
        status=upload.status(datetime.now(UTC)),
        created_at=upload.created_at,
        completed_at=upload.completed.completed_at if upload.completed else None,
        expires_at=upload.expires_at,
    )
