"""How each event changes a chat's state."""

from typing import assert_never

from msgspec import UNSET
from msgspec.structs import replace

from schemas.chat import events
from schemas.chat.settings import ModelChoices
from services.chat.decider.state import REMEMBERED_IDS, ChatState, OpenCall, OpenRun


def evolve(state: ChatState, event: events.ChatEvent) -> ChatState:
    match event:
        case events.TurnStarted():
            return _started(state, event)
        case events.TurnEnded():
            return _ended(state, event)
        case events.ToolCalled() | events.ApprovalDecided():
            return _in_round(state, event)
        case events.ToolStarted() | events.ToolReturned():
            return _in_round(state, event)
        case events.ChatCreated(greetings=greetings):
            return ChatState(
                phase="importing" if event.awaits_import else "open",
                head_id=greetings[0].id if greetings else None,
                additions=len(greetings),
                is_connected=_connects(event.model, otherwise=False),
            )
        case events.MessagesImported():
            phase = "open" if event.is_last else "importing"
            additions = state.additions + len(event.messages)
            return replace(state, phase=phase, head_id=event.head_id, additions=additions)
        case events.ChatModelConfigured():
            return replace(state, is_connected=_connects(event.changes, state.is_connected))
        case events.ChatDeleted():
            return ChatState(phase="deleted")
        case events.MessageAdded(message=message):
            return _remembering(_grown(state, message.id), message.id)
        case events.BranchSwitched():
            return replace(state, head_id=event.head_id)
        case events.MessagesDeleted():
            state = replace(state, head_id=event.head_id, deletions=state.deletions + 1)
            return replace(state, unreported_run_id=None)
        case events.LateRequestsRecorded():
            return replace(state, unreported_run_id=None)
        case events.ChatChanged() | events.ChatHistoryConfigured():
            return state
        case events.MessageVisibilityChanged():
            return state
        case _:
            assert_never(event)


def _started(state: ChatState, event: events.TurnStarted) -> ChatState:
    state = _remembering(state, event.run.id)
    if event.message:
        return replace(_grown(state, event.message.id), turn=OpenRun(run=event.run))
    turn = OpenRun(run=event.run, is_retry=True, returns_to=state.head_id)
    return replace(state, head_id=event.head_id, turn=turn)


def _ended(state: ChatState, event: events.TurnEnded) -> ChatState:
    for message in event.messages:
        state = _grown(state, message.id)
    if isinstance(event, events.TurnCanceled) and not event.requests:
        state = replace(state, unreported_run_id=event.run.id)
    return replace(state, turn=None, head_id=event.returns_to or state.head_id)


def _in_round(
    state: ChatState,
    event: events.ToolCalled | events.ApprovalDecided | events.ToolStarted | events.ToolReturned,
) -> ChatState:
    turn = state.turn
    if turn is None:  # A deleted chat's events, partly erased.
        return state
    match event:
        case events.ToolCalled():
            calls = tuple(
                OpenCall(
                    id=call.id,
                    tool_call_id=call.tool_call_id,
                    repeatable=call.target is not None and call.target.repeatable,
                    approval="pending" if call.needs_approval else None,
                )
                for call in event.calls
            )
            turn = replace(turn, run=event.run, attempt=event.attempt, calls=calls, returns_to=None)
            state = _grown(state, event.reply.id)
        case events.ApprovalDecided():
            turn = _with_call(turn, event.call_id, approval=event.status)
        case events.ToolStarted():
            turn = _with_call(turn, event.call_id, claim=event.attempt_id)
        case events.ToolReturned():
            calls = tuple(call for call in turn.calls if call.id != event.call_id)
            turn = replace(turn, calls=calls, round=turn.round + (not calls))
            state = _grown(state, event.message.id)
    return replace(state, turn=turn)


def _with_call(turn: OpenRun, call_id: str, **changes: str) -> OpenRun:
    calls = (replace(call, **changes) if call.id == call_id else call for call in turn.calls)
    return replace(turn, calls=tuple(calls))


def _grown(state: ChatState, message_id: str) -> ChatState:
    return replace(state, head_id=message_id, additions=state.additions + 1)


def _remembering(state: ChatState, id: str) -> ChatState:
    return replace(state, recent_ids=(*state.recent_ids, id)[-REMEMBERED_IDS:])


def _connects(changes: ModelChoices, otherwise: bool) -> bool:
    chosen = getattr(changes, "llm_connection_id", UNSET)
    return otherwise if chosen is UNSET else chosen is not None
