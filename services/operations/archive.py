"""The backup file: a zip of a manifest, events and secrets as JSON lines, and blobs by name."""

import hashlib
import re
import zlib
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from zipfile import BadZipFile, ZipFile

import msgspec

from schemas.operations import BackupManifest
from shared.log.events import Address
from shared.log.store import decode_cloud_event
from shared.settings import SetupError

FORMAT = 1
MANIFEST = "manifest.json"
EVENTS = "events.jsonl"
SECRETS = "secrets.jsonl"
BLOBS = "blobs/"

_ID = r"([A-Za-z0-9_-]{1,64})"
_PLACE = re.compile(rf"/owners/{_ID} {_ID}/{_ID} hearthlog\.\2\.{_ID}")
_BLOB = re.compile(rf"{BLOBS}{_ID}/{_ID}/([0-9a-f]{{64}})")
_REFERENCE = re.compile(rf"{_ID}\.{_ID}\.{_ID}")
_DAMAGE = (BadZipFile, KeyError, ValueError, EOFError, RuntimeError, OSError, zlib.error)


class SealedSecret(msgspec.Struct):
    reference: str
    sealed: bytes


class Archive:
    """Its readers raise on anything that a backup would not have written."""

    def __init__(self, file: ZipFile) -> None:
        self._file = file
        self.manifest = msgspec.json.decode(file.read(MANIFEST), type=BackupManifest)

    def events(self) -> Iterator[tuple[Address, str, bytes]]:
        """Each event's aggregate, type and stored body."""
        with self._file.open(EVENTS) as lines:
            for line in lines:
                yield *place_of(line), line.rstrip(b"\n")

    def blobs(self) -> Iterator[tuple[str, str, bytes]]:
        """Each blob's owner, aggregate and bytes."""
        for name in self._file.namelist():
            if name.startswith(BLOBS):
                owner, aggregate_id, digest = _parts(_BLOB, name)
                data = self._file.read(name)
                if hashlib.sha256(data).hexdigest() != digest:
                    raise ValueError(f"{name} does not match its hash")
                yield owner, aggregate_id, data

    def secrets(self) -> Iterator[SealedSecret]:
        with self._file.open(SECRETS) as lines:
            for line in lines:
                secret = msgspec.json.decode(line, type=SealedSecret)
                _parts(_REFERENCE, secret.reference)
                yield secret

    def check(self) -> None:
        manifest = self.manifest
        counts = [sum(1 for _ in each) for each in (self.events(), self.blobs(), self.secrets())]
        if counts != [manifest.events, manifest.blobs, manifest.secrets]:
            raise ValueError("it does not hold what its manifest lists")


@contextmanager
def open_archive(path: Path) -> Generator[Archive]:
    """Reads the whole file once, so that damage is found before anything is written."""
    try:
        file = ZipFile(path)
        archive = Archive(file)
        if archive.manifest.format > FORMAT:
            made_by = archive.manifest.version
            raise SetupError(f"{path} needs a newer Hearthlog: version {made_by} made it.")
        archive.check()
    except _DAMAGE as error:
        raise SetupError(f"{path} is damaged or is not a Hearthlog backup: {error}") from None
    with file:
        yield archive


def place_of(body: bytes) -> tuple[Address, str]:
    """An event's aggregate and type. Raises `ValueError` for what is no event."""
    try:
        event = decode_cloud_event(body)
    except msgspec.DecodeError as error:
        raise ValueError(str(error)) from None
    *address, name = _parts(_PLACE, f"{event.source} {event.subject} {event.type}")
    return Address(*address), name


def _parts(form: re.Pattern[str], text: str) -> tuple[str, ...]:
    if not (found := form.fullmatch(text)):
        raise ValueError(f"{text[:100]!r} is not a name that a backup would hold")
    return found.groups()
