"""A job is a piece of code that runs in the sandbox. The files that it makes are its artifacts."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta

from schemas.base import Command, Event, Query, Shape, Tombstone
from schemas.problems import NotFound
from schemas.sandbox import Code, Language, TimeoutSecs

Ending = Literal["completed", "failed", "canceled"]
JobStatus = Literal["pending", "running", "completed", "failed", "canceled"]


class JobNotFound(NotFound):
    def __init__(self) -> None:
        super().__init__("Job", "JOB_NOT_FOUND")


class InputFile(Shape, forbid_unknown_fields=True):
    name: str
    content: str
    encoding: Literal["utf-8", "base64"] = "utf-8"


class NewJob(Shape, forbid_unknown_fields=True):
    language: Language
    code: Code
    timeout_secs: TimeoutSecs = 30
    files: tuple[InputFile, ...] | dict[str, str] = ()
    """Put in the working folder. An object maps names to text."""


class JobQuery(Query):
    wait_secs: Annotated[
        float, Meta(ge=0, le=60, description="Wait this long for the job to end.")
    ] = 0


class Artifact(Shape):
    id: str
    name: str
    size_bytes: int
    download_url: str
    item_id: str | None
    """The vault item that it was promoted to."""


class JobSummary(Shape):
    id: str
    language: Language
    status: JobStatus
    exit_code: int | None
    error: str | None
    """Why the job was stopped or could not run."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class Job(JobSummary):
    code: str
    timeout_secs: float
    stdout: str
    stderr: str
    warnings: list[str]
    artifacts: list[Artifact]


class StoredFile(Shape):
    id: str
    name: str
    size_bytes: int
    blob: str


class JobSpec(Shape):
    language: Language
    code: str
    timeout_secs: float
    files: tuple[StoredFile, ...] = ()


class JobOutcome(Shape):
    status: Ending
    exit_code: int
    stdout: str = ""
    stderr: str = ""
    error: str | None = None
    warnings: tuple[str, ...] = ()
    artifacts: tuple[StoredFile, ...] = ()


class SubmitJob(Command):
    spec: JobSpec


class StartJob(Command):
    pass


class EndJob(Command):
    outcome: JobOutcome


class RecordPromotion(Command):
    artifact_id: str
    item_id: str


class DeleteJob(Command):
    pass


class JobSubmitted(Event):
    spec: JobSpec


class JobStarted(Event):
    pass


class JobEnded(Event):
    outcome: JobOutcome


class ArtifactPromoted(Event):
    artifact_id: str
    item_id: str


class JobDeleted(Tombstone):
    pass


JobCommand = SubmitJob | StartJob | EndJob | RecordPromotion | DeleteJob
JobEvent = JobSubmitted | JobStarted | JobEnded | ArtifactPromoted | JobDeleted
