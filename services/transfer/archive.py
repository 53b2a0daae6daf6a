"""Reads zip files, within limits. A member's path is only ever a name."""

import io
import zipfile
import zlib
from pathlib import Path

from schemas.problems import Invalid
from services.transfer.limits import (
    MAX_ARCHIVE_MEMBERS,
    MAX_UNPACKED_BYTES,
    MEBIBYTE,
    OverLimit,
)

_DIRECTORY_RECORD = b"PK\x01\x02"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)
_ENCRYPTED = 0x1


class UnreadableMember(Invalid):
    def __init__(self, path: str, reason: str) -> None:
        super().__init__(f"{path!r} in the archive {reason}.")


def is_zip(data: bytes) -> bool:
    """Other bytes, such as a picture, may come before the archive."""
    return data.startswith(b"PK\x03\x04") or zipfile.is_zipfile(io.BytesIO(data))


def is_safe_path(path: str) -> bool:
    """Whether any program could unpack `path` without leaving its target folder."""
    parts = path.split("/")
    return not ({"", ".."} & set(parts) or ":" in parts[0] or not path.isprintable())


class Archive:
    """One on disk may be of any size, since its members are imported one by one."""

    def __init__(self, source: bytes | Path) -> None:
        in_memory = isinstance(source, bytes)
        # Counting first spares parsing a directory of a million members.
        if in_memory and source.count(_DIRECTORY_RECORD) > MAX_ARCHIVE_MEMBERS:
            raise OverLimit("The archive", MAX_ARCHIVE_MEMBERS, "files")
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(source) if in_memory else source)
        except _DAMAGE as error:
            raise Invalid(f"The zip archive is damaged or cut short ({error}).") from error
        self._members = {
            path: member
            for member in self._zip.infolist()
            if _is_content(path := member.filename.replace("\\", "/").removeprefix("./"))
        }
        unpacked = sum(member.file_size for member in self._members.values())
        self.is_large = (
            len(self._zip.filelist) > MAX_ARCHIVE_MEMBERS or unpacked > MAX_UNPACKED_BYTES
        )
        if in_memory and self.is_large:
            raise OverLimit("The unpacked archive", MAX_UNPACKED_BYTES // MEBIBYTE, "MiB")

    @property
    def paths(self) -> list[str]:
        """The files, with forward slashes; without folders and what macOS adds."""
        return list(self._members)

    def read(self, path: str) -> bytes:
        """Raises `UnreadableMember`, after which the other members can still be read."""
        member = self._members[path]
        if member.flag_bits & _ENCRYPTED:
            raise UnreadableMember(path, "needs a password")
        if member.file_size > MAX_UNPACKED_BYTES:
            raise UnreadableMember(path, f"is over {MAX_UNPACKED_BYTES // MEBIBYTE} MiB")
        # zipfile cannot bound what the other methods unpack.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise UnreadableMember(path, "is not compressed with Deflate")
        try:
            with self._zip.open(member) as file:
                return file.read(member.file_size + 1)
        except _DAMAGE as error:
            raise UnreadableMember(path, "is damaged") from error


def _is_content(path: str) -> bool:
    name = path.rpartition("/")[2]
    return name not in ("", ".DS_Store") and not path.startswith("__MACOSX/")
