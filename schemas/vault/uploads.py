"""An upload is one file. Once completed, it is an attachment of an item."""

from datetime import datetime
from typing import Literal

from schemas.base import Command, Event, Shape, Tombstone

MAX_UPLOAD_BYTES = 10 * 1024 * 1024

FileKind = Literal["image", "file"]


class FileFacts(Shape):
    filename: str
    mime_type: str
    size_bytes: int
    kind: FileKind


class InitiateUpload(Command):
    file: FileFacts
    lifetime_seconds: int
    sha256: str | None = None


class ReceiveUpload(Command):
    blob: str
    size_bytes: int
    sha256: str


class CompleteUpload(Command):
    item_id: str
    attachment_id: str


class AttachFile(Command):
    """Attach, in one step, a file of any type that is already a blob of this upload's id."""

    item_id: str
    attachment_id: str
    file: FileFacts
    blob: str


class DeleteUpload(Command):
    pass


class UploadInitiated(Event):
    file: FileFacts
    created_at: datetime
    expires_at: datetime
    sha256: str | None = None


class UploadReceived(Event):
    blob: str


class UploadCompleted(Event):
    item_id: str
    attachment_id: str
    file: FileFacts
    blob: str
    completed_at: datetime


class UploadDeleted(Tombstone):
    pass


UploadCommand = InitiateUpload | ReceiveUpload | CompleteUpload | AttachFile | DeleteUpload
UploadEvent = UploadInitiated | UploadReceived | UploadCompleted | UploadDeleted
