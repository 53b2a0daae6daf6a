"""Decisions that open a run, take its model's replies, and end it."""

from datetime import datetime
from typing import Any, TypeVar

from msgspec.structs import replace

from schemas.chat import commands, events
from schemas.chat.messages import StoredMessage
from schemas.chat.runs import Failure, PlannedCall, StepSuperseded, StoredRun
from schemas.llm import Usage
from schemas.tools import ToolOutcome
from services.chat.decider.state import ChatState, OpenCall, OpenRun
from services.chat.decider.tools import result_message
from services.chat.decider.tree import resolve
from shared.ids import derived_id

Ending = TypeVar("Ending", bound=events.TurnEnded)

_DID_NOT_RUN = ToolOutcome.failure("NOT_RUN", "The turn ended before this call ran.")
_MAY_HAVE_RUN = ToolOutcome.failure(
    "OUTCOME_UNKNOWN", "The turn ended while this call ran. It may or may not have taken effect."
)


def decide_turn(
    state: ChatState, command: commands.TurnCommand, now: datetime
) -> events.ChatEvent | None:
    if isinstance(command, commands.StartTurn | commands.RetryTurn):
        return _start(state, command, now)
    turn = state.turn_of(command.run_id)
    if isinstance(command, commands.CancelTurn):
        return _cancel(state, turn, command)
    call = command.call
    if turn is None or (call and not turn.awaits_model(call.round)):
        raise StepSuperseded
    match command:
        case commands.CompleteTurn():
            return _end(events.TurnCompleted, state, turn, call, command.reply)
        case commands.FailTurn():
            return _end(events.TurnFailed, state, turn, call, None, failure=command.failure)
        case commands.CallTools():
            return _call_tools(state, turn, command)


def _start(
    state: ChatState, command: commands.StartTurn | commands.RetryTurn, now: datetime
) -> events.TurnStarted | None:
    if command.run_id in state.recent_ids or state.turn_of(command.run_id):
        return None
    state.check_idle()
    if isinstance(command, commands.RetryTurn):
        run = StoredRun(id=command.run_id, user_message_id=command.user_message_id, started_at=now)
        return events.TurnStarted(run=run, head_id=resolve(state, command.under))
    message = replace(command.message, parent_id=state.head_id)
    run = StoredRun(id=command.run_id, user_message_id=message.id, started_at=now)
    return events.TurnStarted(run=run, head_id=message.id, message=message)


def _call_tools(
    state: ChatState, turn: OpenRun, command: commands.CallTools
) -> events.ToolCalled | events.TurnFailed:
    reply, call = command.reply, command.call
    planned = tuple(
        PlannedCall(id=derived_id(reply.id, str(index)), tool_call_id=made.id, target=target)
        for index, (made, target) in enumerate(zip(reply.tool_calls, command.targets, strict=True))
    )
    if turn.round >= command.max_rounds:
        message = f"The model still wanted tools after {turn.round} rounds (maxToolIterations)."
        failure = Failure(status=400, code="TOOL_ITERATION_LIMIT", message=message)
        unrun = tuple(OpenCall(id=each.id, tool_call_id=each.tool_call_id) for each in planned)
        turn = replace(turn, calls=unrun)
        return _end(events.TurnFailed, state, turn, call, reply, failure=failure)
    return events.ToolCalled(
        run=_charged(turn.run, call),
        round=turn.round,
        attempt=call.attempt,
        reply=replace(reply, parent_id=state.head_id, run_id=turn.run.id),
        calls=planned,
        timeout_ms=command.timeout_ms,
        requests=call.requests,
    )


def _cancel(
    state: ChatState, turn: OpenRun | None, command: commands.CancelTurn
) -> events.TurnCanceled | events.LateRequestsRecorded | None:
    call = command.call
    if turn is None:
        if call and call.requests and command.run_id == state.unreported_run_id:
            return events.LateRequestsRecorded(run_id=command.run_id, requests=call.requests)
        return None
    if call and turn.awaits_model(call.round):
        return _end(events.TurnCanceled, state, turn, call, command.reply)
    return _end(events.TurnCanceled, state, turn, None, None)


def _end(
    kind: type[Ending],
    state: ChatState,
    turn: OpenRun,
    call: commands.ModelCall | None,
    reply: StoredMessage | None,
    **more: Any,
) -> Ending:
    head_id = state.head_id
    if reply:
        reply, head_id = replace(reply, parent_id=head_id, run_id=turn.run.id), reply.id
    results: list[StoredMessage] = []
    for unanswered in turn.calls:
        outcome = _MAY_HAVE_RUN if unanswered.claim else _DID_NOT_RUN
        results.append(result_message(turn, unanswered, outcome, head_id))
        head_id = results[-1].id
    return kind(
        run=_charged(turn.run, call) if call else turn.run,
        attempt=call.attempt if call else 0,
        reply=reply,
        results=tuple(results),
        withdrawn=turn.undecided,
        returns_to=None if reply else turn.returns_to,
        requests=call.requests if call else (),
        **more,
    )


def _charged(run: StoredRun, call: commands.ModelCall) -> StoredRun:
    usage = call.usage or run.usage
    if call.usage and run.usage:
        usage = Usage(
            prompt=run.usage.prompt + call.usage.prompt,
            completion=run.usage.completion + call.usage.completion,
            total=run.usage.total + call.usage.total,
        )
    return replace(run, usage=usage, warnings=tuple(dict.fromkeys(run.warnings + call.warnings)))
