"""Imports files and folders from disk, for the command line."""

import asyncio
import os
from collections.abc import AsyncIterator
from pathlib import Path

from schemas.problems import Invalid, Problem, Unavailable
from services.transfer.folder_import import FileReport, FolderImport
from services.transfer.importing import import_file
from services.transfer.limits import MAX_FILE_BYTES, MEBIBYTE, OverLimit
from services.transfer.notes.importing import without_companions
from services.transfer.sillytavern.user_folder import find_user_folder
from shared.scope import Scope


class LooseFiles:
    """One file, or the files of a folder that is not SillyTavern's: each stands for itself."""

    notice = None

    def __init__(
        self, scope: Scope, root: Path, paths: list[str], character_id: str | None
    ) -> None:
        # Chats look for their characters, so they come last.
        self.paths = sorted(paths, key=lambda path: (path.lower().endswith(".jsonl"), path))
        self._scope = scope
        self._root = root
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

    def _read(self, path: str) -> bytes:
        return _read(self._root / path)


def plan_import(scope: Scope, path: Path, character_id: str | None) -> LooseFiles | FolderImport:
    if not path.is_dir():
        return LooseFiles(scope, path.parent, [path.name], character_id)
    paths = _files_under(path)
    if folder := find_user_folder(paths, lambda inside: _read(path / inside)):
        return FolderImport(scope, folder)
    return LooseFiles(scope, path, without_companions(paths), character_id)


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


def _read(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise OverLimit("The file", MAX_FILE_BYTES // MEBIBYTE, "MiB")
        return path.read_bytes()
    except OSError as error:
        raise Invalid(f"Cannot read the file: {error.strerror}.") from None
