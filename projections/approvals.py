"""Rounds of tool calls that had to wait for a person, and what was decided about each call."""

from collections.abc import Iterator
from typing import Any, assert_never

import asyncpg
import msgspec

from schemas.base import Shape
from schemas.chat.events import (
    ApprovalDecided,
    ApprovalsSettled,
    ChatDeleted,
    MessagesDeleted,
    ToolCalled,
    TurnCanceled,
    TurnFailed,
)
from schemas.chat.messages import parse_arguments
from schemas.chat.runs import Approval, ApprovalStatus, ApprovalUpdate
from schemas.tools import ToolTarget
from shared.log.events import Recorded
from shared.readmodels.projection import Projection, Sql
from shared.readmodels.reads import Reader

_Events = (
    ToolCalled
    | ApprovalDecided
    | ApprovalsSettled
    | TurnFailed
    | TurnCanceled
    | MessagesDeleted
    | ChatDeleted
)

# `call` and `edited` are json, as jsonb would reorder the arguments that a tool is given.
_TABLES = """
CREATE TABLE held_calls (
    owner text NOT NULL,
    id text NOT NULL,
    chat_id text NOT NULL,
    run_id text NOT NULL,
    round integer NOT NULL,
    position integer NOT NULL,
    created_at timestamptz NOT NULL,
    call json NOT NULL,
    edited json,
    approval jsonb,
    PRIMARY KEY (owner, id)
);
CREATE INDEX ON held_calls (owner, chat_id, run_id);
CREATE INDEX ON held_calls (owner, created_at) WHERE approval->>'status' = 'pending';
"""
_HOLD = "INSERT INTO held_calls VALUES ($1, $2, $3, $4, $5, $6, $7, $8, NULL, $9)"
_UPDATE = (
    "UPDATE held_calls SET approval = approval || $3, edited = $4 WHERE owner = $1 AND id = $2"
)
_FORGET = "DELETE FROM held_calls WHERE owner = $1 AND chat_id = $2"


class RoundCall(Shape):
    """One call of a round, as the tool step needs it."""

    id: str
    name: str
    arguments: Any
    """Text if the model wrote no valid JSON."""
    target: ToolTarget | None
    timeout_ms: int
    approval: ApprovalStatus | None
    edited: bool = False
    comment: str | None = None


def calls_in(event: ToolCalled) -> list[RoundCall]:
    """As the model asked for them."""
    return [
        RoundCall(
            id=planned.id,
            name=asked.name,
            arguments=parse_arguments(asked.arguments),
            target=planned.target,
            approval="pending" if planned.needs_approval else None,
            timeout_ms=event.timeout_ms,
        )
        for planned, asked in zip(event.calls, event.reply.tool_calls, strict=True)
    ]


def _apply(recorded: Recorded[_Events]) -> Iterator[Sql]:
    owner, chat_id, time = recorded.owner, recorded.aggregate_id, recorded.time
    match event := recorded.data:
        case ToolCalled():
            if event.awaits_approval:
                yield from _hold(recorded, event)
        case ApprovalDecided():
            update = ApprovalUpdate(
                id=event.call_id,
                chat_id=chat_id,
                run_id=event.run_id,
                status=event.status,
                comment=event.comment,
                arguments=msgspec.UNSET if event.arguments is None else event.arguments,
                decided_at=time,
            )
            yield Sql(_UPDATE, owner, event.call_id, update, event.arguments)
        case TurnFailed() | TurnCanceled():
            for id in event.withdrawn:
                yield Sql(_UPDATE, owner, id, {"status": "withdrawn", "decidedAt": time}, None)
        case MessagesDeleted():
            yield Sql(f"{_FORGET} AND run_id = ANY($3)", owner, chat_id, event.run_ids)
        case ChatDeleted():
            yield Sql(_FORGET, owner, chat_id)
        case _:
            assert_never(event)


def _hold(recorded: Recorded[_Events], event: ToolCalled) -> Iterator[Sql]:
    chat_id = recorded.aggregate_id
    for position, call in enumerate(calls_in(event)):
        approval = None
        if call.target and call.approval:
            approval = Approval(
                id=call.id,
                chat_id=chat_id,
                run_id=event.run.id,
                tool_call_id=event.calls[position].tool_call_id,
                name=call.name,
                server_id=call.target.server_id,
                tool=call.target.tool,
                arguments=call.arguments,
                status="pending",
                comment=None,
                created_at=recorded.time,
                decided_at=None,
            )
        place = chat_id, event.run.id, event.round, position, recorded.time
        yield Sql(_HOLD, recorded.owner, call.id, *place, call, approval)


APPROVALS = Projection(name="approvals", tables=_TABLES, events=_Events, apply=_apply)


async def waiting_approvals(
    reader: Reader, chat_id: str | None, limit: int, offset: int
) -> list[asyncpg.Record]:
    query = """
        SELECT approval::json FROM held_calls
        WHERE owner = $1 AND approval->>'status' = 'pending' AND ($2::text IS NULL OR chat_id = $2)
        ORDER BY created_at, chat_id, position LIMIT $3 OFFSET $4
    """
    return await reader.fetch(query, reader.owner, chat_id, limit, offset)


async def find_approval(reader: Reader, id: str) -> Approval | None:
    query = "SELECT approval::json FROM held_calls WHERE owner = $1 AND id = $2"
    return await reader.decoded(Approval, query, reader.owner, id)


async def decided_calls(reader: Reader, chat_id: str, run_id: str, round: int) -> list[RoundCall]:
    """Every call of a round that waited, as the person left it."""
    query = """
        SELECT call, edited, approval->>'status', approval->>'comment' FROM held_calls
        WHERE owner = $1 AND chat_id = $2 AND run_id = $3 AND round = $4 ORDER BY position
    """
    rows = await reader.fetch(query, reader.owner, chat_id, run_id, round)
    calls: list[RoundCall] = []
    for stored, edited, status, comment in rows:
        call = msgspec.json.decode(stored, type=RoundCall)
        if edited:
            call = msgspec.structs.replace(call, arguments=msgspec.json.decode(edited), edited=True)
        calls.append(msgspec.structs.replace(call, approval=status, comment=comment))
    return calls
