"""Copies a serving log, its blobs and its sealed secrets into one file."""

import os
import tempfile
from collections.abc import Generator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import msgspec
import structlog

from schemas.operations import BackupManifest
from schemas.problems import NotFound
from services.operations import archive
from services.operations.history import endings_after, heads
from services.operations.progress import Progress
from shared.runtime import Runtime
from shared.settings import SetupError
from shared.stream import Stored

logger = structlog.get_logger()


async def back_up(runtime: Runtime, path: Path, progress: Progress) -> BackupManifest:
    with _new_zip(path) as file:
        return await _write(runtime, file, progress)


@contextmanager
def _new_zip(path: Path) -> Generator[ZipFile]:
    """The file appears whole or not at all, and only its owner can read it."""
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=f".{path.name}.") as folder:
            draft = Path(folder, path.name)
            draft.touch(0o600)
            with draft.open("wb") as output:
                with ZipFile(output, "w", ZIP_DEFLATED, compresslevel=3) as file:
                    yield file
                output.flush()
                os.fsync(output.fileno())
            draft.replace(path)
    except OSError as error:
        raise SetupError(f"Cannot write {path}: {error.strerror}.") from None


async def _write(runtime: Runtime, file: ZipFile, progress: Progress) -> BackupManifest:
    # Blobs and secrets are stored before the events that name them, so these heads need no more.
    until = await heads(runtime)
    manifest = BackupManifest(
        format=archive.FORMAT,
        version=version("hearthlog"),
        created_at=datetime.now(UTC),
        secrets=await _copy_secrets(runtime, file),
        blobs=await _copy_blobs(runtime, file),
        events=await _copy_events(runtime, file, until, progress),
    )
    file.writestr(archive.MANIFEST, msgspec.json.format(msgspec.json.encode(manifest)))
    return manifest


async def _copy_secrets(runtime: Runtime, file: ZipFile) -> int:
    secrets = [archive.SealedSecret(*each) async for each in runtime.secrets.all_sealed()]
    file.writestr(archive.SECRETS, msgspec.json.Encoder().encode_lines(secrets))
    return len(secrets)


async def _copy_blobs(runtime: Runtime, file: ZipFile) -> int:
    count = 0
    for name in sorted(await runtime.blobs.names()):
        with suppress(NotFound):  # Half written, or erased since.
            file.writestr(archive.BLOBS + name, await runtime.blobs.get(name))
            count += 1
    return count


async def _copy_events(
    runtime: Runtime, file: ZipFile, until: dict[int, int], progress: Progress
) -> int:
    count = passed = 0
    with file.open(archive.EVENTS, "w", force_zip64=True) as lines:
        for number, stream in enumerate(runtime.log.streams):
            async for page in stream.pages(">", 0, until[number]):
                events = list(filter(_is_event, page))
                lines.write(_as_lines(events))
                count += len(events)
                progress(passed + page[-1].sequence, sum(until.values()))
            passed += until[number]
        # What was erased as we copied may be in the file in part. Its tombstone makes that whole.
        endings = await endings_after(runtime, until)
        lines.write(_as_lines(endings))
    return count + len(endings)


def _is_event(stored: Stored) -> bool:
    """Something that another program published into the log must not spoil the whole file."""
    try:
        archive.place_of(stored.body)
    except ValueError:
        logger.warning("not_backed_up", subject=stored.subject, reason="It is not an event.")
        return False
    return True


def _as_lines(events: list[Stored]) -> bytes:
    return b"".join(stored.body.replace(b"\n", b" ") + b"\n" for stored in events)
