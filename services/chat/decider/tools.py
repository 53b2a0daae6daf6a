"""Decisions within a round of tool calls: approvals, claims (P5) and results."""

from schemas.chat import commands, events
from schemas.chat.messages import StoredMessage
from schemas.chat.runs import StepSuperseded, ToolAlreadyStarted
from schemas.problems import InvalidStateTransition
from schemas.tools import ToolOutcome
from services.chat.decider.state import ChatState, OpenCall, OpenRun
from shared.ids import derived_id


def decide_tool(state: ChatState, command: commands.ToolCommand) -> events.ChatEvent | None:
    turn = state.turn
    call = next((c for c in turn.calls if c.id == command.call_id), None) if turn else None
    if isinstance(command, commands.DecideApproval):
        if turn is None or call is None:
            raise InvalidStateTransition("the call is over", command.decision, [])
        return _decide_approval(turn, call, command)
    if turn is None or call is None or turn.undecided:
        raise StepSuperseded
    if isinstance(command, commands.StartTool):
        return _claim(turn, call, command.attempt_id)
    kind = events.ToolRoundClosed if len(turn.calls) == 1 else events.ToolReturned
    message = result_message(turn, call, command.outcome, state.head_id)
    return kind(run_id=turn.run.id, round=turn.round, call_id=call.id, message=message)


def result_message(
    turn: OpenRun, call: OpenCall, outcome: ToolOutcome, parent_id: str | None
) -> StoredMessage:
    return StoredMessage(
        id=derived_id(call.id, "result"),
        parent_id=parent_id,
        role="tool",
        content=outcome.content,
        run_id=turn.run.id,
        tool_call_id=call.tool_call_id,
        tool_results=outcome.results,
    )


def _decide_approval(
    turn: OpenRun, call: OpenCall, command: commands.DecideApproval
) -> events.ApprovalDecided | None:
    status = "approved" if command.decision == "approve" else "denied"
    if call.approval == status:
        return None
    if call.approval != "pending":
        raise InvalidStateTransition(call.approval or "no approval is due", command.decision, [])
    kind = events.ApprovalsSettled if len(turn.undecided) == 1 else events.ApprovalDecided
    return kind(
        run_id=turn.run.id,
        round=turn.round,
        call_id=call.id,
        status=status,
        arguments=command.arguments if status == "approved" else None,
        comment=command.comment,
    )


def _claim(turn: OpenRun, call: OpenCall, attempt_id: str) -> events.ToolStarted | None:
    if call.approval == "denied":
        raise InvalidStateTransition("denied", "start the call", [])
    if call.claim == attempt_id:
        return None
    if call.claim and not call.repeatable:
        raise ToolAlreadyStarted
    return events.ToolStarted(run_id=turn.run.id, call_id=call.id, attempt_id=attempt_id)
