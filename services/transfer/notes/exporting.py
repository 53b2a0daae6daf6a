"""Exports an owner's items as a zip of Markdown, written while it is sent."""

import asyncio
import re
import zipfile
from collections import Counter
from collections.abc import AsyncGenerator
from datetime import datetime
from typing import IO, cast

from starlette.responses import StreamingResponse

from projections.items import kept_items
from projections.uploads import files_of
from schemas.problems import NotFound
from schemas.vault.api import Item
from services.transfer.notes.document import ATTACHMENTS_FOLDER, FileRef
from shared.http.call import Call
from shared.http.downloads import file_headers
from shared.http.routes import Routes
from shared.readmodels.reads import Reader

routes = Routes("Import and export")

_BATCH = 50
_NAME_BYTES = 120
_NOT_IN_NAMES = re.compile(r'[\s/\\:*?"<>|]+')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.I)


class _Zip:
    """Takes files, and gives the archive's bytes so far."""

    def __init__(self) -> None:
        self._written: list[bytes] = []
        self._names: Counter[str] = Counter()
        self._zip = zipfile.ZipFile(cast("IO[bytes]", self), "w")

    def write(self, data: bytes) -> int:
        self._written.append(data)
        return len(data)

    def flush(self) -> None:
        """`ZipFile` calls it."""

    def add(self, path: str, data: bytes, changed: datetime) -> None:
        stamp = (min(max(changed.year, 1980), 2107), *changed.timetuple()[1:6])
        member = zipfile.ZipInfo(path, stamp)
        member.external_attr = 0o644 << 16
        self._zip.writestr(member, data, zipfile.ZIP_DEFLATED)

    def add_notes(self, notes: list[tuple[Item, list[FileRef]]]) -> None:
        from services.transfer.notes.markdown import write_markdown

        for item, files in notes:
            name = base = _safe_name(item.title or item.raw_text[:60])
            while self._names[name.casefold()]:
                self._names[base.casefold()] += 1
                name = f"{base} ({self._names[base.casefold()]})"
            self._names[name.casefold()] += 1
            self.add(f"{name}.md", write_markdown(item, files).encode(), item.updated_at)

    def take(self) -> bytes:
        written, self._written = self._written, []
        return b"".join(written)

    def finish(self) -> bytes:
        self._zip.close()
        return self.take()


@routes.get("/items/export", returns={200: "application/zip"})
async def export_items(call: Call) -> StreamingResponse:
    """Every item that was not discarded, as Markdown with front matter, and its attachments."""
    reader = await call.read()
    first = await kept_items(reader, "", _BATCH)  # Before the status is sent, so it can be 503.
    headers = file_headers("hearthlog-notes.zip")
    return StreamingResponse(_chunks(call, reader, first), 200, headers, "application/zip")


async def _chunks(call: Call, reader: Reader, items: list[Item]) -> AsyncGenerator[bytes]:
    archive = _Zip()
    while items:
        listed = {item.id: (item, list[FileRef]()) for item in items}
        with_files = [item.id for item in items if item.attachment_count]
        for file in await files_of(reader, with_files) if with_files else ():
            try:
                data = await call.blobs.get(file.blob)
            except NotFound:  # Deleted just now.
                continue
            item, files = listed[file.item_id]
            path = f"{ATTACHMENTS_FOLDER}/{file.upload_id}/{_safe_name(file.filename)}"
            files.append(FileRef(path=path, name=file.filename, type=file.mime_type))
            await asyncio.to_thread(archive.add, path, data, item.updated_at)
            yield archive.take()
        await asyncio.to_thread(archive.add_notes, list(listed.values()))
        yield archive.take()
        items = await kept_items(reader, items[-1].id, _BATCH)
    yield await asyncio.to_thread(archive.finish)


def _safe_name(text: str) -> str:
    printable = "".join(character if character.isprintable() else " " for character in text)
    name = _NOT_IN_NAMES.sub(" ", printable).encode()[:_NAME_BYTES].decode(errors="ignore")
    name = name.strip(". ") or "Untitled"
    return f"_{name}" if _WINDOWS_DEVICE.match(name) else name
