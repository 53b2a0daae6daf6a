"""All that passes between the control plane and the sandbox, as MessagePack over NATS.

The control plane always asks and the sandbox only answers. So the sandbox needs no right to
publish, and cannot name a reply subject for the control plane to write to.
"""

import re
from collections.abc import Sequence
from typing import Annotated, Literal

from msgspec import Meta

from schemas.base import Id, Shape

MAX_CODE_CHARS = 200_000
MAX_TIMEOUT_SECS = 600
MAX_OUTPUT_BYTES = 256 * 1024
MAX_FILES = 100
MAX_FILE_BYTES = 10 << 20
MAX_TOTAL_BYTES = 32 << 20
MAX_NAME_BYTES = 255
CHUNK_BYTES = 512 * 1024

WAIT_SECONDS = 1
"""The longest that the sandbox leaves a `Wait` unanswered."""
LEASE_SECONDS = 7
"""The sandbox drops a job that nobody has asked about for this long."""

# As `timeout` and Docker have them.
TIMED_OUT = 124
NOT_RUN = 125
KILLED = 137

CLAIMS = "sandbox.claim"
STATUS = "sandbox.status"

_UNFIT = re.compile(r"[\x00-\x1f\x7f\\\ud800-\udfff]")

Language = Literal["python", "shell"]
Code = Annotated[str, Meta(max_length=MAX_CODE_CHARS)]
TimeoutSecs = Annotated[float, Meta(gt=0, le=MAX_TIMEOUT_SECS)]
Remark = Annotated[str, Meta(max_length=1000)]
Output = Annotated[bytes, Meta(max_length=MAX_OUTPUT_BYTES)]


def attempt_subject(attempt_id: str) -> str:
    return f"sandbox.job.{attempt_id}"


def is_file_name(name: str) -> bool:
    """A relative path that stays inside its folder."""
    if _UNFIT.search(name) or len(name.encode()) > MAX_NAME_BYTES:
        return False
    return not {"", ".", ".."} & set(name.split("/"))


class _Strict(Shape, forbid_unknown_fields=True):
    pass


class FileEntry(_Strict):
    name: str
    size_bytes: Annotated[int, Meta(ge=0, le=MAX_FILE_BYTES)]


def check_files(files: Sequence[FileEntry]) -> None:
    """Raises ValueError unless these files fit the limits and can share one folder."""
    if len(files) > MAX_FILES or sum(file.size_bytes for file in files) > MAX_TOTAL_BYTES:
        raise ValueError(f"A job may have {MAX_FILES} files of {MAX_TOTAL_BYTES >> 20} MB in all")
    names = [file.name for file in files]
    for file in files:
        name = file.name
        if not is_file_name(name):
            raise ValueError(f"{name[:80]!r} is not a relative path of up to 255 bytes")
        if file.size_bytes > MAX_FILE_BYTES:
            raise ValueError(f"{name!r} is larger than {MAX_FILE_BYTES >> 20} MB")
        if names.count(name) > 1 or any(other.startswith(f"{name}/") for other in names):
            raise ValueError(f"{name!r} is named twice, or as both a file and a folder")


class JobEnvelope(_Strict):
    """All that the sandbox learns of a job. Its limits and policy are the sandbox's own."""

    attempt_id: Id
    language: Language
    code: Code
    timeout_secs: TimeoutSecs
    files: tuple[FileEntry, ...] = ()

    def __post_init__(self) -> None:
        check_files(self.files)


class Standing(_Strict):
    """The answer to an envelope, where `ready` claims the job, and to a question on `STATUS`."""

    state: Literal["ready", "busy", "refusing"]
    reason: Remark = ""


class PutChunk(_Strict, tag=True):
    """Adds to the input file at this place in the envelope."""

    file: int
    data: bytes


class Wait(_Strict, tag=True):
    """Starts the job if it has not started. The answer is a `JobResult`, or None for not yet."""


class GetChunk(_Strict, tag=True):
    """Reads from the artifact at this place in the result."""

    file: int
    offset: int


class Acknowledge(_Strict, tag=True):
    """The control plane is done with the attempt, so the sandbox ends and removes it."""


AttemptMessage = PutChunk | Wait | GetChunk | Acknowledge


class JobResult(_Strict):
    exit_code: Annotated[int, Meta(ge=0, le=255)]
    stdout: Output = b""
    stderr: Output = b""
    error: Remark | None = None
    warnings: Annotated[tuple[Remark, ...], Meta(max_length=32)] = ()
    artifacts: tuple[FileEntry, ...] = ()

    def __post_init__(self) -> None:
        check_files(self.artifacts)
