"""What a client is told about each event of a chat."""

from collections.abc import Iterator
from typing import Any

from msgspec import UNSET

from schemas.chat import events
from schemas.chat.live import (
    ApprovalFrame,
    DecisionFrame,
    Frame,
    MessageFrame,
    PathFrame,
    RunFrame,
)
from schemas.chat.messages import Message, StoredMessage, parse_arguments
from schemas.chat.runs import Approval, ApprovalUpdate
from schemas.chat.views import run_after
from shared.log.events import Recorded


def frames_of(recorded: Recorded[Any]) -> Iterator[Frame]:
    event, chat_id, time = recorded.data, recorded.aggregate_id, recorded.time

    def told(message: StoredMessage) -> Frame:
        return MessageFrame(message=Message.of(message, chat_id, time))

    match event:
        case events.TurnStarted():
            yield told(event.message) if event.message else PathFrame(reason="switched")
            yield RunFrame(run=run_after(event, chat_id, time))
        case events.TurnEnded():
            for call_id in event.withdrawn:
                yield _decision(recorded, call_id, event.run.id, status="withdrawn")
            yield from map(told, event.messages)
            if event.returns_to:
                yield PathFrame(reason="switched")
            yield RunFrame(run=run_after(event, chat_id, time))
        case events.ToolCalled():
            yield told(event.reply)
            yield from _approvals(recorded, event)
        case events.ApprovalDecided(status=status, comment=comment):
            arguments = UNSET if event.arguments is None else event.arguments
            changes = {"status": status, "comment": comment, "arguments": arguments}
            yield _decision(recorded, event.call_id, event.run_id, **changes)
        case events.ToolReturned():
            yield told(event.message)
        case events.MessageAdded():
            yield told(event.message)
            if event.branches:
                yield PathFrame(reason="switched")
        case events.BranchSwitched():
            yield PathFrame(reason="switched")
        case events.MessageVisibilityChanged():
            yield PathFrame(reason="hidden")
        case events.MessagesDeleted() | events.ChatDeleted():
            yield PathFrame(reason="deleted")
        case _:
            pass


def _decision(recorded: Recorded[Any], call_id: str, run_id: str, **changes: Any) -> Frame:
    chat_id, time = recorded.aggregate_id, recorded.time
    update = ApprovalUpdate(id=call_id, chat_id=chat_id, run_id=run_id, decided_at=time, **changes)
    return DecisionFrame(approval=update)


def _approvals(recorded: Recorded[Any], event: events.ToolCalled) -> Iterator[Frame]:
    for planned, made in zip(event.calls, event.reply.tool_calls, strict=True):
        if planned.target and planned.needs_approval:
            approval = Approval(
                id=planned.id,
                chat_id=recorded.aggregate_id,
                run_id=event.run.id,
                tool_call_id=made.id,
                name=made.name,
                server_id=planned.target.server_id,
                tool=planned.target.tool,
                arguments=parse_arguments(made.arguments),
                status="pending",
                comment=None,
                created_at=recorded.time,
                decided_at=None,
            )
            yield ApprovalFrame(approval=approval)
