"""An upload is initiated, receives its bytes, and is completed as an item's attachment."""

from datetime import datetime, timedelta
from typing import assert_never

from msgspec.structs import replace

from schemas.base import Shape
from schemas.vault.files import UploadStatus
from schemas.vault.uploads import (
    MAX_UPLOAD_BYTES,
    AttachFile,
    CompleteUpload,
    DeleteUpload,
    FileFacts,
    InitiateUpload,
    ReceiveUpload,
    UploadCommand,
    UploadCompleted,
    UploadDeleted,
    UploadEvent,
    UploadInitiated,
    UploadReceived,
)
from services.vault.uploads.problems import (
    FileProblem,
    InvalidUploadState,
    UploadExpired,
    UploadNotFound,
    VerificationFailed,
)
from shared.log.aggregate import Aggregate

ALLOWED_TYPES = (
    "image/jpeg",
    "image/png",
    "image/gif",
    "image/webp",
    "application/pdf",
    "text/plain",
    "text/markdown",
)


class Begun(Shape, tag=True):
    file: FileFacts
    created_at: datetime
    expires_at: datetime
    sha256: str | None = None
    blob: str | None = None
    completed: UploadCompleted | None = None

    def status(self, now: datetime) -> UploadStatus:
        if self.completed:
            return "COMPLETED"
        return "EXPIRED" if now >= self.expires_at else "INITIATED"


class Deleted(Shape, tag=True):
    pass


UploadState = Begun | Deleted | None


def begun(state: UploadState) -> Begun:
    if not isinstance(state, Begun):
        raise UploadNotFound
    return state


def evolve(state: UploadState, event: UploadEvent) -> UploadState:
    match event:
        case UploadInitiated(file=file, created_at=created, expires_at=expires):
            return Begun(file=file, created_at=created, expires_at=expires, sha256=event.sha256)
        case UploadReceived():
            return replace(state, blob=event.blob) if isinstance(state, Begun) else state
        case UploadCompleted(completed_at=at):
            if not isinstance(state, Begun):
                state = Begun(file=event.file, created_at=at, expires_at=at)
            return replace(state, blob=event.blob, completed=event)
        case UploadDeleted():
            return Deleted()
        case _:
            assert_never(event)


def decide(state: UploadState, command: UploadCommand, now: datetime) -> UploadEvent | None:
    match command:
        case InitiateUpload():
            if isinstance(state, Deleted):
                raise InvalidUploadState("The upload with this idempotencyKey has been deleted.")
            return None if state else _initiate(command, now)
        case ReceiveUpload():
            return _receive(begun(state), command, now)
        case CompleteUpload():
            upload = begun(state)
            if upload.completed and upload.completed.item_id != command.item_id:
                raise InvalidUploadState("The upload is already attached to another item.")
            if upload.status(now) == "EXPIRED":
                raise UploadExpired
            if upload.blob is None:
                raise VerificationFailed("No bytes have arrived. PUT them to presignedPutUrl.")
            return None if upload.completed else _completed(command, upload.file, upload.blob, now)
        case AttachFile():
            return None if state else _completed(command, command.file, command.blob, now)
        case DeleteUpload():
            begun(state)
            return UploadDeleted()
        case _:
            assert_never(command)


def _initiate(command: InitiateUpload, now: datetime) -> UploadInitiated:
    file = command.file
    if file.size_bytes > MAX_UPLOAD_BYTES:
        sizes = {"maxSizeBytes": MAX_UPLOAD_BYTES, "requestedSizeBytes": file.size_bytes}
        message = f"A file may have at most {MAX_UPLOAD_BYTES:,} bytes."
        raise FileProblem(413, "FILE_TOO_LARGE", message, sizes)
    if file.mime_type not in ALLOWED_TYPES:
        types = {"mimeType": file.mime_type, "allowedTypes": list(ALLOWED_TYPES)}
        message = f"The type must be one of {', '.join(ALLOWED_TYPES)}."
        raise FileProblem(415, "INVALID_FILE_TYPE", message, types)
    expires_at = now + timedelta(seconds=command.lifetime_seconds)
    return UploadInitiated(file=file, created_at=now, expires_at=expires_at, sha256=command.sha256)


def _receive(upload: Begun, command: ReceiveUpload, now: datetime) -> UploadReceived | None:
    if upload.status(now) == "EXPIRED":
        raise UploadExpired
    if command.size_bytes != (declared := upload.file.size_bytes):
        raise VerificationFailed(f"sizeBytes was {declared:,}, but {command.size_bytes:,} came.")
    if upload.sha256 not in (None, command.sha256):
        raise VerificationFailed("The bytes do not have the declared checksum.")
    if upload.blob not in (None, command.blob):
        raise InvalidUploadState("The upload already has other bytes. Initiate another.")
    return None if upload.blob else UploadReceived(blob=command.blob)


def _completed(
    command: CompleteUpload | AttachFile, file: FileFacts, blob: str, now: datetime
) -> UploadCompleted:
    return UploadCompleted(
        item_id=command.item_id,
        attachment_id=command.attachment_id,
        file=file,
        blob=blob,
        completed_at=now,
    )


UPLOAD = Aggregate[UploadState](
    kind="upload",
    state=UploadState,
    initial=None,
    commands=UploadCommand,
    events=UploadEvent,
    evolve=evolve,
    decide=decide,
)
