"""What the routes for uploads and attachments take and give."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta

from schemas.base import Query, Shape
from schemas.vault.uploads import FileKind

UploadStatus = Literal["INITIATED", "COMPLETED", "EXPIRED"]


class NewUpload(Shape):
    filename: Annotated[str, Meta(min_length=1, max_length=255)]
    mime_type: Annotated[str, Meta(max_length=255)]
    size_bytes: Annotated[int, Meta(gt=0)]
    kind: FileKind
    item_id: str | None = None
    checksum: Annotated[str, Meta(max_length=255)] | None = None
    """A SHA-256 in hex is checked against the bytes. Any other form is ignored."""
    idempotency_key: Annotated[str, Meta(max_length=255)] | None = None


class InitiatedUpload(Shape):
    upload_id: str
    object_key: str
    presigned_put_url: str
    headers_to_include: dict[str, str]
    expires_at: datetime
    status: UploadStatus


class UploadCompletion(Shape):
    upload_id: str
    item_id: str


class Upload(Shape):
    id: str
    object_key: str
    filename: str
    mime_type: str
    size_bytes: int
    kind: FileKind
    status: UploadStatus
    created_at: datetime
    completed_at: datetime | None
    expires_at: datetime


class NewAttachment(Shape):
    id: str
    upload_id: str
    item_id: str
    display_name: str
    kind: FileKind
    created_at: datetime


class CompletedUpload(Shape):
    upload: Upload
    attachment: NewAttachment


class Attachment(Shape):
    id: str
    upload_id: str
    display_name: str
    mime_type: str
    size_bytes: int
    kind: FileKind
    created_at: datetime


class AttachmentList(Shape):
    attachments: list[Attachment]
    total: int


class DownloadQuery(Query):
    preview: bool = False
    """Show the file in the browser instead of saving it."""


class Download(Shape):
    download_url: str
    expires_at: datetime
    filename: str
    mime_type: str
    size_bytes: int


class SignedQuery(Query):
    expires: int
    signature: str
    preview: bool = False
