"""A job is submitted, starts, and ends exactly once."""

from datetime import datetime
from typing import Literal, assert_never

from msgspec import field
from msgspec.structs import replace

from schemas.base import Shape
from schemas.jobs import (
    ArtifactPromoted,
    DeleteJob,
    EndJob,
    JobCommand,
    JobDeleted,
    JobEnded,
    JobEvent,
    JobNotFound,
    JobStarted,
    JobSubmitted,
    RecordPromotion,
    StartJob,
    StoredFile,
    SubmitJob,
)
from schemas.problems import NotFound
from shared.log.aggregate import Aggregate


class JobState(Shape):
    phase: Literal["absent", "pending", "running", "ended", "deleted"] = "absent"
    artifacts: tuple[StoredFile, ...] = ()
    promoted: dict[str, str] = field(default_factory=dict[str, str])
    """Item ids by artifact id."""

    @property
    def is_open(self) -> bool:
        return self.phase in ("pending", "running")

    def require(self) -> None:
        if self.phase in ("absent", "deleted"):
            raise JobNotFound

    def artifact(self, id: str) -> StoredFile:
        self.require()
        for artifact in self.artifacts:
            if artifact.id == id:
                return artifact
        raise NotFound("Artifact", "ARTIFACT_NOT_FOUND")


def evolve(state: JobState, event: JobEvent) -> JobState:
    match event:
        case JobSubmitted():
            return JobState(phase="pending")
        case JobStarted():
            return JobState(phase="running")
        case JobEnded():
            return JobState(phase="ended", artifacts=event.outcome.artifacts)
        case ArtifactPromoted():
            return replace(state, promoted=state.promoted | {event.artifact_id: event.item_id})
        case JobDeleted():
            return JobState(phase="deleted")
        case _:
            assert_never(event)


def decide(state: JobState, command: JobCommand, _now: datetime) -> JobEvent | None:
    if isinstance(command, SubmitJob) and state.phase == "absent":
        return JobSubmitted(spec=command.spec)
    state.require()
    match command:
        case SubmitJob():
            return None
        case StartJob():
            return JobStarted() if state.phase == "pending" else None
        case EndJob():
            return JobEnded(outcome=command.outcome) if state.is_open else None
        case RecordPromotion(artifact_id=artifact_id, item_id=item_id):
            if state.promoted.get(state.artifact(artifact_id).id) == item_id:
                return None
            return ArtifactPromoted(artifact_id=artifact_id, item_id=item_id)
        case DeleteJob():
            return JobDeleted()
        case _:
            assert_never(command)


JOB = Aggregate(
    kind="job",
    state=JobState,
    initial=JobState(),
    commands=JobCommand,
    events=JobEvent,
    evolve=evolve,
    decide=decide,
)
