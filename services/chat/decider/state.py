"""What a chat's decisions need to know. Its size does not depend on the chat's length."""

from typing import Literal

from schemas.base import Shape
from schemas.chat.runs import ApprovalStatus, ChatBusy, StoredRun

REMEMBERED_IDS = 4


class OpenCall(Shape, omit_defaults=True):
    """A tool call that still lacks its result."""

    id: str
    tool_call_id: str
    repeatable: bool = False
    approval: ApprovalStatus | None = None
    claim: str | None = None


class OpenRun(Shape, omit_defaults=True):
    run: StoredRun
    round: int = 0
    """How many rounds of tool calls have closed."""
    attempt: int = 0
    """The last attempt that an earlier round streamed."""
    calls: tuple[OpenCall, ...] = ()
    is_retry: bool = False
    returns_to: str | None = None
    """The head from before a retry, until the retry stores a message."""

    def awaits_model(self, round: int) -> bool:
        return self.round == round and not self.calls

    @property
    def undecided(self) -> tuple[str, ...]:
        return tuple(call.id for call in self.calls if call.approval == "pending")


class ChatState(Shape, omit_defaults=True):
    phase: Literal["absent", "importing", "open", "deleted"] = "absent"
    head_id: str | None = None
    additions: int = 0
    """How many messages were ever stored."""
    deletions: int = 0
    is_connected: bool = False
    turn: OpenRun | None = None
    recent_ids: tuple[str, ...] = ()
    """The last runs and posted messages, which a resent request may name again."""
    unreported_run_id: str | None = None
    """A run that was canceled without word from its model step."""

    def turn_of(self, run_id: str) -> OpenRun | None:
        return self.turn if self.turn and self.turn.run.id == run_id else None

    def check_idle(self) -> None:
        if self.turn:
            raise ChatBusy(self.turn.run.id)
