"""What happens to a chat."""

from datetime import datetime
from typing import Literal

from schemas.base import Event, JsonObject, Tombstone
from schemas.chat.messages import StoredMessage
from schemas.chat.runs import Failure, PlannedCall, StoredRun
from schemas.chat.settings import (
    ChatChanges,
    ChatFields,
    HistoryChoices,
    ModelChoices,
)
from schemas.prompts import RequestRecord


class ChatCreated(Event):
    character_id: str
    fields: ChatFields
    model: ModelChoices
    history: HistoryChoices
    greetings: tuple[StoredMessage, ...] = ()
    awaits_import: bool = False
    extras: JsonObject | None = None
    created_at: datetime | None = None


class MessagesImported(Event):
    messages: tuple[StoredMessage, ...]
    off_path: tuple[str, ...] = ()
    is_last: bool
    head_id: str | None


class ChatChanged(Event):
    changes: ChatChanges


class ChatModelConfigured(Event):
    changes: ModelChoices


class ChatHistoryConfigured(Event):
    changes: HistoryChoices


class ChatDeleted(Tombstone):
    pass


class MessageAdded(Event):
    message: StoredMessage
    branches: bool = False
    """Its parent was not the head, so the active path changes."""


class MessageVisibilityChanged(Event):
    message_id: str
    hidden: bool


class BranchSwitched(Event):
    head_id: str | None


class MessagesDeleted(Event):
    """A surviving child takes its parent's place."""

    message_ids: tuple[str, ...]
    run_ids: tuple[str, ...]
    """The runs that go with them."""
    head_id: str | None


class TurnStarted(Event):
    """Wakes the first model step."""

    run: StoredRun
    head_id: str | None
    """What the reply will follow."""
    message: StoredMessage | None = None
    """The user's message. A retry has none, and moves the head instead."""


class ToolCalled(Event):
    """Wakes the tool step, unless a call awaits approval: then `ApprovalsSettled` does."""

    run: StoredRun
    round: int
    attempt: int
    reply: StoredMessage
    calls: tuple[PlannedCall, ...]
    timeout_ms: int
    requests: tuple[RequestRecord, ...] = ()

    @property
    def awaits_approval(self) -> bool:
        return any(call.needs_approval for call in self.calls)


class ApprovalDecided(Event):
    run_id: str
    round: int
    call_id: str
    status: Literal["approved", "denied"]
    arguments: JsonObject | None = None
    comment: str | None = None


class ApprovalsSettled(ApprovalDecided):
    """The last decision of a round. Wakes the tool step."""


class ToolStarted(Event):
    run_id: str
    call_id: str
    attempt_id: str


class ToolReturned(Event):
    run_id: str
    round: int
    call_id: str
    message: StoredMessage


class ToolRoundClosed(ToolReturned):
    """The last result of a round. Wakes the next model step."""


class TurnEnded(Event):
    """What the three final events of a run have in common."""

    run: StoredRun
    attempt: int = 0
    reply: StoredMessage | None = None
    results: tuple[StoredMessage, ...] = ()
    """One for each call that was left without a result, so that none stays unpaired."""
    withdrawn: tuple[str, ...] = ()
    """The calls that were still awaiting approval."""
    returns_to: str | None = None
    """The head from before a retry that has left no message, which is the head again."""
    requests: tuple[RequestRecord, ...] = ()

    @property
    def messages(self) -> tuple[StoredMessage, ...]:
        return (self.reply, *self.results) if self.reply else self.results


class TurnCompleted(TurnEnded):
    pass


class TurnFailed(TurnEnded):
    failure: Failure


class TurnCanceled(TurnEnded):
    pass


class LateRequestsRecorded(Event):
    """Model calls of a run that was canceled before its worker could report them."""

    run_id: str
    requests: tuple[RequestRecord, ...]


ChatEvent = (
    ChatCreated
    | MessagesImported
    | ChatChanged
    | ChatModelConfigured
    | ChatHistoryConfigured
    | ChatDeleted
    | MessageAdded
    | MessageVisibilityChanged
    | BranchSwitched
    | MessagesDeleted
    | TurnStarted
    | ToolCalled
    | ApprovalDecided
    | ApprovalsSettled
    | ToolStarted
    | ToolReturned
    | ToolRoundClosed
    | TurnCompleted
    | TurnFailed
    | TurnCanceled
    | LateRequestsRecorded
)
