"""A job's folders on the host, which last only as long as its attempt.

jobs/<attempt>/        its program
workspaces/<attempt>/  its input files, from which its working folder starts
artifacts/<attempt>/   what it made, by number, until the control plane has fetched them
cache/                 what all jobs share: the system call filter and Python's configuration
"""

import os
import shutil
from collections.abc import Generator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from schemas.sandbox import CHUNK_BYTES, JobEnvelope

_PER_JOB = ("jobs", "workspaces", "artifacts")
PROGRAMS = {"python": "main.py", "shell": "main.sh"}


def prepare_root(root: Path) -> None:
    """Make the layout, and remove what processes that are gone have left in it."""
    for name in (*_PER_JOB, "cache"):
        (root / name).mkdir(mode=0o700, parents=True, exist_ok=True)
    for name in _PER_JOB:
        for folder in (root / name).glob("attempt-*-*"):
            if _is_gone(folder.name.split("-")[1]):
                shutil.rmtree(folder, ignore_errors=True)


def _is_gone(pid: str) -> bool:
    return pid == str(os.getpid()) or not Path("/proc", pid).exists()


@dataclass(frozen=True)
class JobFolders:
    job: Path
    workspace: Path
    artifacts: Path

    @classmethod
    @contextmanager
    def made(cls, root: Path, envelope: JobEnvelope) -> Generator[Self]:
        paths = [root / name / f"attempt-{os.getpid()}-{envelope.attempt_id}" for name in _PER_JOB]
        folders = cls(*paths)
        try:
            for path in paths:
                path.mkdir()
            code = envelope.code
            if envelope.language == "shell":
                code = code.removeprefix("\ufeff").replace("\r\n", "\n")
            (folders.job / PROGRAMS[envelope.language]).write_bytes(code.encode())
            for file in envelope.files:
                (folders.workspace / file.name).parent.mkdir(parents=True, exist_ok=True)
                (folders.workspace / file.name).touch()
            yield folders
        finally:
            for path in paths:
                shutil.rmtree(path, ignore_errors=True)

    def add_input(self, name: str, data: bytes) -> None:
        with (self.workspace / name).open("ab") as file:
            file.write(data)

    def is_unchanged_input(self, name: str, data: bytes) -> bool:
        with suppress(OSError):
            return (self.workspace / name).read_bytes() == data
        return False

    def keep_artifact(self, number: int, data: bytes) -> None:
        (self.artifacts / str(number)).write_bytes(data)

    def artifact_chunk(self, number: int, offset: int) -> bytes:
        with (self.artifacts / str(number)).open("rb") as file:
            return os.pread(file.fileno(), CHUNK_BYTES, offset)
