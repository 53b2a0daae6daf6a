"""Uploads. A completed one is an attachment of an item."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from schemas.vault.files import AttachmentList
from schemas.vault.uploads import UploadCompleted, UploadDeleted, UploadInitiated
from shared.log.events import Recorded
from shared.readmodels.projection import Projection, Sql
from shared.readmodels.reads import Json, Reader

_TABLES = """
CREATE TABLE open_uploads (
    owner text, id text, expires_at timestamptz NOT NULL, PRIMARY KEY (owner, id)
);

CREATE TABLE attachments (
    owner text, id text, upload_id text NOT NULL, item_id text NOT NULL,
    filename text NOT NULL, mime_type text NOT NULL, size_bytes bigint NOT NULL,
    kind text NOT NULL, blob text NOT NULL, created_at timestamptz NOT NULL,
    PRIMARY KEY (owner, id)
);
CREATE INDEX ON attachments (item_id);
CREATE INDEX ON attachments (upload_id);
"""

_CLOSE = "DELETE FROM open_uploads WHERE owner = $1 AND id = $2"
_ATTACH = """
WITH attached AS (INSERT INTO attachments VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10))
UPDATE items SET attachment_count = attachment_count + 1 WHERE owner = $1 AND id = $4
"""
_DETACH = """
WITH detached AS (DELETE FROM attachments WHERE owner = $1 AND upload_id = $2 RETURNING item_id)
UPDATE items SET attachment_count = attachment_count - 1 WHERE owner = $1 AND id = (TABLE detached)
"""

_Shown = UploadInitiated | UploadCompleted | UploadDeleted


def _apply(recorded: Recorded[_Shown]) -> Iterator[Sql]:
    owner, upload_id, event = recorded.owner, recorded.aggregate_id, recorded.data
    if isinstance(event, UploadInitiated):
        yield Sql(
            "INSERT INTO open_uploads VALUES ($1, $2, $3)", owner, upload_id, event.expires_at
        )
        return
    yield Sql(_CLOSE, owner, upload_id)
    if isinstance(event, UploadDeleted):
        yield Sql(_DETACH, owner, upload_id)
        return
    ids = (owner, event.attachment_id, upload_id, event.item_id)
    file = (event.file.filename, event.file.mime_type, event.file.size_bytes, event.file.kind)
    yield Sql(_ATTACH, *ids, *file, event.blob, recorded.time)


UPLOADS = Projection(name="uploads", tables=_TABLES, events=_Shown, apply=_apply)

ATTACHMENTS = """
ARRAY(SELECT json_build_object(
          'id', a.id, 'uploadId', a.upload_id, 'displayName', a.filename, 'mimeType', a.mime_type,
          'sizeBytes', a.size_bytes, 'kind', a.kind, 'createdAt', iso(a.created_at))
      FROM attachments a WHERE a.owner = i.owner AND a.item_id = i.id ORDER BY a.created_at, a.id)
"""
"""SQL for the `[Attachment]` of a row `i` of `items`."""


class StoredFile(NamedTuple):
    upload_id: str
    item_id: str
    filename: str
    mime_type: str
    size_bytes: int
    blob: str


_FILES = f"SELECT {', '.join(StoredFile._fields)} FROM attachments WHERE owner = $1"


async def attachment_list(reader: Reader, item_id: str) -> Json[AttachmentList] | None:
    query = f"""
    SELECT json_build_object('attachments', {ATTACHMENTS}, 'total', attachment_count)
    FROM items i WHERE owner = $1 AND id = $2
    """
    return await reader.json(query, reader.owner, item_id)


async def attached_file(reader: Reader, attachment_id: str) -> StoredFile | None:
    row = await reader.fetchrow(f"{_FILES} AND id = $2", reader.owner, attachment_id)
    return StoredFile(*row) if row else None


async def files_of(reader: Reader, item_ids: list[str]) -> list[StoredFile]:
    query = f"{_FILES} AND item_id = ANY($2) ORDER BY created_at, id"
    return [StoredFile(*row) for row in await reader.fetch(query, reader.owner, item_ids)]


async def expired_before(reader: Reader, time: datetime) -> list[str]:
    query = "SELECT id FROM open_uploads WHERE owner = $1 AND expires_at < $2"
    return [row[0] for row in await reader.fetch(query, reader.owner, time)]
