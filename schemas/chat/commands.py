"""What can be asked of a chat."""

from datetime import datetime
from typing import Literal

import msgspec

from schemas.base import Command, JsonObject, Shape
from schemas.chat.messages import StoredMessage
from schemas.chat.runs import Failure
from schemas.chat.settings import (
    ChatChanges,
    ChatFields,
    HistoryChoices,
    ModelChoices,
)
from schemas.llm import Usage
from schemas.prompts import RequestRecord
from schemas.tools import ToolOutcome, ToolTarget


class CreateChat(Command):
    character_id: str
    fields: ChatFields
    model: ModelChoices = msgspec.field(default_factory=ModelChoices)
    history: HistoryChoices = msgspec.field(default_factory=HistoryChoices)
    greetings: tuple[StoredMessage, ...] = ()
    """Sibling roots. The first is the active one."""
    awaits_import: bool = False
    """Nobody sees the chat until its last `ImportMessages`."""
    extras: JsonObject | None = None
    """What an imported file held besides, kept for export."""
    created_at: datetime | None = None


class ImportMessages(Command):
    start: int
    """How many messages the chunks before this one held."""
    messages: tuple[StoredMessage, ...]
    """Parents come before their children."""
    off_path: tuple[str, ...] = ()
    """Those of them that are not on the way to the head."""
    is_last: bool
    head_id: str | None


class ChangeChat(Command):
    changes: ChatChanges


class ConfigureModel(Command):
    changes: ModelChoices
    only_if_unconnected: bool = False


class ConfigureHistory(Command):
    changes: HistoryChoices


class DeleteChat(Command):
    pass


class Place(Shape):
    """A spot in the tree, as a read model showed it."""

    message_id: str | None
    """None is above the roots."""
    deletions: int
    """How many deletions the chat had had. After another, the spot may be gone."""


class AddMessage(Command):
    message: StoredMessage
    under: Place | None = None
    """None for the end of the active path."""


class HideMessage(Command):
    message_id: str
    hidden: bool


class SwitchBranch(Command):
    leaf: Place


class DeleteMessages(Command):
    message_ids: tuple[str, ...]
    run_ids: tuple[str, ...]
    new_head: Place
    seen_head_id: str | None
    seen_additions: int
    """With `seen_head_id`, the tree that the choice of messages was made on."""


class StartTurn(Command):
    run_id: str
    message: StoredMessage


class RetryTurn(Command):
    run_id: str
    under: Place
    user_message_id: str | None


class ModelCall(Shape):
    """What a model step adds to its run, however it ends."""

    round: int
    """How many rounds of tool calls came before it."""
    attempt: int = 0
    requests: tuple[RequestRecord, ...] = ()
    usage: Usage | None = None
    warnings: tuple[str, ...] = ()


class CompleteTurn(Command):
    run_id: str
    call: ModelCall
    reply: StoredMessage


class CallTools(Command):
    run_id: str
    call: ModelCall
    reply: StoredMessage
    targets: tuple[ToolTarget | None, ...]
    """One for each of the reply's calls."""
    max_rounds: int
    timeout_ms: int


class FailTurn(Command):
    run_id: str
    failure: Failure
    call: ModelCall | None = None


class CancelTurn(Command):
    run_id: str
    call: ModelCall | None = None
    reply: StoredMessage | None = None
    """The text so far."""


class DecideApproval(Command):
    call_id: str
    decision: Literal["approve", "deny"]
    arguments: JsonObject | None = None
    """To run with in place of the model's."""
    comment: str | None = None


class StartTool(Command):
    """If dispatching this raises nothing, the claim is this attempt's."""

    call_id: str
    attempt_id: str


class ReturnTool(Command):
    """The first result of a call counts. It needs no claim, so a denial can be reported."""

    call_id: str
    outcome: ToolOutcome


SettingsCommand = ChangeChat | ConfigureModel | ConfigureHistory
TreeCommand = AddMessage | HideMessage | SwitchBranch | DeleteMessages
TurnCommand = StartTurn | RetryTurn | CompleteTurn | CallTools | FailTurn | CancelTurn
ToolCommand = DecideApproval | StartTool | ReturnTool
ChatCommand = (
    CreateChat
    | ImportMessages
    | DeleteChat
    | SettingsCommand
    | TreeCommand
    | TurnCommand
    | ToolCommand
)
