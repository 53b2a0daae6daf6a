"""A run answers one turn: model calls, with a round of tool calls between each two."""

from datetime import datetime
from typing import Any, Literal

from msgspec import UNSET, UnsetType

from schemas.base import JsonObject, Shape
from schemas.llm import Usage
from schemas.problems import NotFound, Problem
from schemas.tools import ToolTarget

RunStatus = Literal["running", "completed", "failed", "canceled"]
ApprovalStatus = Literal["pending", "approved", "denied", "withdrawn"]


class Failure(Shape):
    """Why a run failed, as the error that a waiting client gets."""

    status: int
    code: str
    message: str

    @classmethod
    def of(cls, problem: Problem) -> "Failure":
        return cls(status=problem.status, code=problem.code, message=problem.message)

    def as_problem(self, details: JsonObject) -> Problem:
        return Problem(self.status, self.code, self.message, details)


class StoredRun(Shape, omit_defaults=True):
    id: str
    user_message_id: str | None
    """None where a greeting was retried."""
    started_at: datetime
    usage: Usage | None = None
    warnings: tuple[str, ...] = ()


class Run(Shape):
    id: str
    chat_id: str
    status: RunStatus
    user_message_id: str | None
    assistant_message_id: str | None = None
    started_at: datetime
    finished_at: datetime | None = None
    error: str | None = None
    error_code: str | None = None
    token_usage: Usage | None
    warnings: tuple[str, ...]


class TimelineEntry(Shape):
    """One event of a run, as the log holds it."""

    event_id: str
    type: str
    time: datetime
    offset_ms: float
    """Since the run began."""
    duration_ms: float
    """How long the work took that this event ends."""
    activity: Literal["model", "approval", "tool", "queue"] | None
    """What that time went on."""
    summary: str
    request_id: str | None
    causation_id: str | None


class PlannedCall(Shape, omit_defaults=True):
    """One call of a reply. Its name and arguments are on the reply's message."""

    id: str
    """Ours, and unique: a provider's id may recur. It also names the approval."""
    tool_call_id: str
    target: ToolTarget | None
    """None for a name that was not on offer."""

    @property
    def needs_approval(self) -> bool:
        return self.target is not None and self.target.needs_approval


class Approval(Shape):
    id: str
    chat_id: str
    run_id: str
    tool_call_id: str
    name: str
    server_id: str | None
    tool: str
    arguments: Any
    status: ApprovalStatus
    comment: str | None
    created_at: datetime
    decided_at: datetime | None


class ApprovalUpdate(Shape):
    """What has changed about an approval that was announced before."""

    id: str
    chat_id: str
    run_id: str
    status: ApprovalStatus
    comment: str | None = None
    arguments: JsonObject | UnsetType = UNSET
    decided_at: datetime


class RunNotFound(NotFound):
    def __init__(self) -> None:
        super().__init__("Run", "RUN_NOT_FOUND")


class ChatBusy(Problem):
    def __init__(self, run_id: str) -> None:
        message = "A turn is running in this chat. Wait for it or cancel it."
        super().__init__(409, "CHAT_BUSY", message, {"runId": run_id})


class StepSuperseded(Problem):
    """The run has ended or moved on, so this step must not act."""

    def __init__(self) -> None:
        super().__init__(409, "STEP_SUPERSEDED", "The run has moved past this step.")


class ToolAlreadyStarted(Problem):
    """Another attempt claimed a call that is not safe to repeat."""

    def __init__(self) -> None:
        super().__init__(409, "TOOL_ALREADY_STARTED", "This tool call has been started before.")
