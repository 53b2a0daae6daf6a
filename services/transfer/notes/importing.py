"""Puts the documents of a file, or of a zip of files, into the library."""

import asyncio
import posixpath
import re
from collections.abc import Callable, Collection
from contextlib import suppress

from schemas.problems import Invalid, Problem, Unavailable
from schemas.transfer import Imported
from schemas.vault.uploads import MAX_UPLOAD_BYTES
from services.transfer.archive import Archive, is_safe_path, is_zip
from services.transfer.notes.document import ATTACHMENTS_FOLDER, Document
from services.transfer.notes.formats import File, is_pdf
from services.transfer.notes.readers import Readers
from services.transfer.notes.storing import Attached, Shelf
from services.transfer.warnings import Warnings
from shared.scope import Scope

ReadPath = Callable[[str], bytes]

_PAGE_PARTS = re.compile(r"(.*?)[_.-](?:files|fichiers|Dateien|archivos)/")
_OFFICE_MARKS = frozenset(
    ["[Content_Types].xml", "META-INF/manifest.xml", "META-INF/container.xml"]
)


def without_companions(paths: Collection[str]) -> list[str]:
    """Leaves out hidden files, an export's attachments, and a saved page's pictures and scripts."""
    pages = {path.rpartition(".")[0] for path in paths if path.endswith((".html", ".htm"))}

    def is_companion(path: str) -> bool:
        parts = path.split("/")
        if ATTACHMENTS_FOLDER in parts or parts[-1] in ("Thumbs.db", "desktop.ini"):
            return True
        if any(part.startswith(".") and part != ".." for part in parts):
            return True
        return (folder := _PAGE_PARTS.match(path)) is not None and folder[1] in pages

    return [path for path in paths if not is_companion(path)]


async def import_notes(
    scope: Scope, data: bytes, filename: str, read_path: ReadPath | None = None
) -> Imported:
    warnings = Warnings()
    shelf = Shelf(scope, warnings)
    if not is_pdf(data) and is_zip(data):
        await _shelve_archive(scope, shelf, await asyncio.to_thread(Archive, data), warnings)
    else:
        await _shelve(scope, shelf, File(data=data, filename=filename), read_path, warnings)
    await shelf.flush()
    if not shelf.count:
        reasons = " ".join(warnings.sentences()[:5])
        raise Invalid(f"The file holds no notes. {reasons}".strip())
    return Imported(
        kind="notes", count=shelf.count, added=shelf.added, warnings=warnings.sentences()
    )


async def _shelve_archive(scope: Scope, shelf: Shelf, archive: Archive, warnings: Warnings) -> None:
    if _OFFICE_MARKS.intersection(archive.paths):
        raise Invalid("Office documents and e-books cannot be imported. Save it as PDF or text.")
    remarks: list[str] = []
    for path in sorted(without_companions(archive.paths)):
        own = Warnings()
        try:
            file = File(data=await asyncio.to_thread(archive.read, path), filename=path)
            await _shelve(scope, shelf, file, archive.read, own)
        except Unavailable:
            raise
        except Problem as problem:
            warnings.add(f"{path} was left out: {problem.message}")
        remarks += [f"{path}: {sentence}" for sentence in own.sentences()]
    for remark in remarks:  # Last, so that they never crowd out a file that was lost.
        warnings.add(remark)


async def _shelve(
    scope: Scope, shelf: Shelf, file: File, read_path: ReadPath | None, warnings: Warnings
) -> None:
    original: list[Attached] = []
    if is_pdf(file.data) and len(file.data) <= MAX_UPLOAD_BYTES:
        original = [Attached(file.name or "document.pdf", "application/pdf", file.data)]
    for document in await scope.get(Readers).read(file, warnings):
        files = original
        if document.files:
            files = await asyncio.to_thread(_attached, document, file.filename, read_path, warnings)
        await shelf.add(document, files)


def _attached(
    document: Document, note_path: str, read_path: ReadPath | None, warnings: Warnings
) -> list[Attached]:
    found: list[Attached] = []
    for file in {file.path: file for file in document.files}.values():
        data = b""
        if read_path and is_safe_path(file.path) and file.path.startswith(f"{ATTACHMENTS_FOLDER}/"):
            with suppress(Problem, KeyError):
                data = read_path(posixpath.join(posixpath.dirname(note_path), file.path))
        if 0 < len(data) <= MAX_UPLOAD_BYTES:
            found.append(Attached(file.name, file.type, data))
        else:
            warnings.add(f"The attachment {file.name[:100]!r} is missing, damaged or too large.")
    return found
