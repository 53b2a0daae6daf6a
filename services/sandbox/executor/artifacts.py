"""Gathers the regular files from a working folder in which nothing runs any more."""

import os
import stat
from itertools import islice

from schemas.sandbox import MAX_FILE_BYTES, MAX_FILES, MAX_TOTAL_BYTES, FileEntry, is_file_name
from services.sandbox.executor.folders import JobFolders

_MAX_LOOKED_AT = 2000
_MAX_WARNINGS = 20
_NO_LINKS = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK


class Gathering:
    def __init__(self, folders: JobFolders) -> None:
        self.artifacts: list[FileEntry] = []
        self.warnings: list[str] = []
        self._folders = folders
        self._looked_at = 0

    def gather(self, folder: int) -> None:
        """Closes the descriptor."""
        try:
            self._walk(folder, "")
        except PermissionError:
            self.warnings.append("The job made its working folder unreadable.")
        finally:
            os.close(folder)

    def _walk(self, folder: int, prefix: str) -> None:
        """The limit on a name's length also bounds the depth."""
        with os.scandir(folder) as entries:
            names = sorted(entry.name for entry in islice(entries, _MAX_LOOKED_AT + 1))
        for name in names:
            self._looked_at += 1
            if self._looked_at == _MAX_LOOKED_AT + 1:
                self.warnings.append(f"Only {_MAX_LOOKED_AT:,} files and folders were looked at.")
            if self._looked_at > _MAX_LOOKED_AT:
                return
            try:
                reason = self._take(folder, name, prefix + name)
            except PermissionError:
                reason = "it cannot be read"
            if reason:
                self._left_out(prefix + name, reason)

    def _take(self, folder: int, name: str, path: str) -> str | None:
        """Gives the reason if it is left out."""
        facts = os.stat(name, dir_fd=folder, follow_symlinks=False)
        if not is_file_name(path):
            return "its name is too long or holds unusual characters"
        if stat.S_ISDIR(facts.st_mode):
            inner = os.open(name, _NO_LINKS | os.O_DIRECTORY, dir_fd=folder)
            try:
                return self._walk(inner, f"{path}/")
            finally:
                os.close(inner)
        if not stat.S_ISREG(facts.st_mode):
            return "it is a symbolic link or a special file"
        total = facts.st_size + sum(artifact.size_bytes for artifact in self.artifacts)
        fits = len(self.artifacts) < MAX_FILES and total <= MAX_TOTAL_BYTES
        if facts.st_size > MAX_FILE_BYTES or not fits:
            return f"a job keeps at most {MAX_FILES} files and {MAX_TOTAL_BYTES >> 20} MB"
        with open(os.open(name, _NO_LINKS, dir_fd=folder), "rb") as file:
            data = file.read(facts.st_size)
        if not self._folders.is_unchanged_input(path, data):
            self._folders.keep_artifact(len(self.artifacts), data)
            self.artifacts.append(FileEntry(name=path, size_bytes=len(data)))
        return None

    def _left_out(self, path: str, reason: str) -> None:
        if len(self.warnings) < _MAX_WARNINGS:
            self.warnings.append(f"{path[:80]!r} was not kept: {reason}.")
        elif len(self.warnings) == _MAX_WARNINGS:
            self.warnings.append("More files were not kept.")
