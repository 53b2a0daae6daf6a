"""Imports files and folders from disk, for the command line."""

import asyncio
import os
import zipfile
from collections.abc import AsyncIterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from schemas.problems import Invalid, Problem, Unavailable
from services.transfer.archive import Archive
from services.transfer.folder_import import FileReport, FolderImport
from services.transfer.importing import import_file
from services.transfer.limits import MAX_FILE_BYTES, MEBIBYTE, OverLimit
from services.transfer.notes.importing import ReadPath, without_companions
from services.transfer.sillytavern.user_folder import find_user_folder
from shared.scope import Scope


class LooseFiles:
    """One file, or the files of a folder that is not SillyTavern's: each stands for itself."""

    notice = None

    def __init__(
        self, scope: Scope, read: ReadPath, paths: list[str], character_id: str | None
    ) -> None:
        # Chats look for their characters, so they come last.
        self.paths = sorted(paths, key=lambda path: (path.lower().endswith(".jsonl"), path))
        self._scope = scope
        self._read = read
        self._character_id = character_id

    async def run(self) -> AsyncIterator[FileReport]:
        for path in self.paths:
            try:
                data = await asyncio.to_thread(self._read, path)
                result = await import_file(self._scope, data, path, self._character_id, self._read)
            except Unavailable:
                raise
            except Problem as problem:
                result = problem
            yield FileReport(path, result)


def plan_import(scope: Scope, path: Path, character_id: str | None) -> LooseFiles | FolderImport:
    if path.is_dir():
        paths, read = _files_under(path), partial(_read, path)
    elif archive := _large_zip(path):
        paths, read = archive.paths, archive.read
    else:
        return LooseFiles(scope, partial(_read, path.parent), [path.name], character_id)
    if folder := find_user_folder(paths, read):
        return FolderImport(scope, folder)
    return LooseFiles(scope, read, without_companions(paths), character_id)


def _large_zip(path: Path) -> Archive | None:
    """One that is over the limits of one file, such as a big export, is read like a folder."""
    if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path):
        with suppress(Invalid):  # The damage is reported when the file has its turn.
            archive = Archive(path)
            if archive.is_large or path.stat().st_size > MAX_FILE_BYTES:
                return archive
    return None


def _files_under(root: Path) -> list[str]:
    found: list[str] = []
    for folder, folders, names in os.walk(root, onerror=_refuse):
        folders[:] = sorted(name for name in folders if _is_wanted(name))
        files = (Path(folder, name) for name in names if _is_wanted(name))
        found += [file.relative_to(root).as_posix() for file in files if file.is_file()]
    return found


def _is_wanted(name: str) -> bool:
    return not name.startswith(".") and name not in ("node_modules", "__MACOSX", "Thumbs.db")


def _refuse(error: OSError) -> None:
    raise Invalid(f"Cannot read the folder {error.filename}: {error.strerror}.")


def _read(root: Path, inside: str) -> bytes:
    path = root / inside
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise OverLimit("The file", MAX_FILE_BYTES // MEBIBYTE, "MiB")
        return path.read_bytes()
    except OSError as error:
        raise Invalid(f"Cannot read the file: {error.strerror}.") from None
