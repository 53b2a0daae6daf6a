"""The tool step: gives each call of a round its result, running it at most once (P5)."""

import asyncio
from contextlib import suppress

from msgspec.structs import replace

from projections.approvals import RoundCall, calls_in, decided_calls
from schemas.base import Command
from schemas.chat import KIND
from schemas.chat.commands import FailTurn, ReturnTool, StartTool
from schemas.chat.events import ApprovalsSettled, ChatDeleted, ToolCalled, TurnEnded
from schemas.chat.runs import Failure, StepSuperseded, ToolAlreadyStarted
from schemas.problems import NotFound, Unavailable
from schemas.tools import ToolOutcome
from services.tools.calls import MAY_HAVE_RUN, run_tool, warm_up
from shared.encoding import is_object, to_json
from shared.ids import new_id
from shared.log.events import Recorded
from shared.patience import patiently
from shared.workers.worker import Step, Worker

RoundReady = ToolCalled | ApprovalsSettled

# Most rounds are over by then, and are spared following their chat.
_WATCH_AFTER_SECONDS = 0.1


def tool_worker(concurrency: int) -> Worker:
    return Worker(
        name="call-tools",
        role="tools",
        events=RoundReady,
        step=_run_round,
        give_up=_fail_turn,
        concurrency=concurrency,
        resumes_after_restore=False,
    )


async def _run_round(step: Step, recorded: Recorded[RoundReady]) -> None:
    event, chat_id = recorded.data, recorded.aggregate_id
    if isinstance(event, ApprovalsSettled):
        calls = await decided_calls(await step.read(), chat_id, event.run_id, event.round)
    elif event.awaits_approval:
        return
    else:
        calls = calls_in(event)
    working = asyncio.create_task(_answer_each(step, chat_id, calls))
    watching = asyncio.create_task(_until_turn_ends(step, recorded))
    try:
        await asyncio.wait([working, watching], return_when=asyncio.FIRST_COMPLETED)
        if working.done():
            working.result()
    finally:
        working.cancel()
        watching.cancel()


async def _fail_turn(step: Step, recorded: Recorded[RoundReady], reason: str) -> None:
    event = recorded.data
    run_id = event.run_id if isinstance(event, ApprovalsSettled) else event.run.id
    failure = Failure(status=500, code="TOOL_STEP_FAILED", message=reason)
    with suppress(StepSuperseded, NotFound):
        await step.dispatch(FailTurn(id=recorded.aggregate_id, run_id=run_id, failure=failure))


async def _answer_each(step: Step, chat_id: str, calls: list[RoundCall]) -> None:
    for call in calls:
        with suppress(StepSuperseded, NotFound):
            outcome = _with_remarks(await _outcome(step, chat_id, call), call)
            await _insist(step, ReturnTool(id=chat_id, call_id=call.id, outcome=outcome))


async def _outcome(step: Step, chat_id: str, call: RoundCall) -> ToolOutcome:
    if call.target is None:
        return ToolOutcome.failure("UNKNOWN_TOOL", f"There is no tool named {call.name[:200]}.")
    if call.target.needs_approval and call.approval != "approved":
        return ToolOutcome.failure("DENIED", "The user denied this call, so it was not run.")
    if not is_object(arguments := call.arguments):
        return ToolOutcome.failure("INVALID_ARGUMENTS", "The arguments must be a JSON object.")
    # Before the claim, so that a crash while a server starts leaves no doubt about the call.
    # Meanwhile the chat's cached state catches up, which the claim would otherwise wait for.
    chat = step.runtime.context.aggregates[KIND]
    unavailable, _ = await asyncio.gather(warm_up(step, call.target), step.load(chat, chat_id))
    try:
        await _insist(step, StartTool(id=chat_id, call_id=call.id, attempt_id=new_id()))
    except ToolAlreadyStarted:
        return ToolOutcome.failure("OUTCOME_UNKNOWN", f"The call was interrupted. {MAY_HAVE_RUN}")
    return unavailable or await run_tool(step, call.target, arguments, call.timeout_ms)


def _with_remarks(outcome: ToolOutcome, call: RoundCall) -> ToolOutcome:
    lines = [outcome.content]
    if call.edited:
        lines.append(f"The user changed the arguments to: {to_json(call.arguments).decode()}")
    if call.comment:
        lines.append(f"The user's comment: {call.comment}")
    return replace(outcome, content="\n\n".join(lines))


async def _insist(step: Step, command: Command) -> None:
    """Outlast the log's absence here. Starting the step anew would forfeit a claim or a result."""
    await patiently(step.runtime, lambda: step.dispatch(command))


async def _until_turn_ends(step: Step, recorded: Recorded[RoundReady]) -> None:
    while True:
        await asyncio.sleep(_WATCH_AFTER_SECONDS)
        with suppress(Unavailable, NotFound):
            async with step.follow(KIND, recorded.aggregate_id, signals=False) as feed:
                async for item in feed.items(after=recorded.sequence):
                    if isinstance(item, Recorded) and isinstance(
                        item.data, TurnEnded | ChatDeleted
                    ):
                        return
