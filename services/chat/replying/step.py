"""The worker that calls the model."""

from contextlib import suppress
from functools import partial

from schemas.chat import ChatNotFound
from schemas.chat.commands import CancelTurn, FailTurn
from schemas.chat.events import ToolRoundClosed, TurnStarted
from schemas.chat.runs import Failure, StepSuperseded
from services.chat.decider import CHAT
from services.chat.replying.model_call import RETRIES, ModelCaller, Result
from services.chat.streaming.drafts import Drafts
from shared.log.events import Recorded
from shared.patience import patiently
from shared.workers.worker import Step, Worker

Waking = TurnStarted | ToolRoundClosed


def model_worker(concurrency: int) -> Worker:
    return Worker(
        name="write-reply",
        role="llm",
        events=Waking,
        step=_reply,
        give_up=_give_up,
        concurrency=concurrency,
        resumes_after_restore=False,
    )


def _step_of(event: Waking) -> tuple[str, int]:
    return (event.run.id, 0) if isinstance(event, TurnStarted) else (event.run_id, event.round + 1)


async def _reply(step: Step, recorded: Recorded[Waking]) -> None:
    chat_id, (run_id, round) = recorded.aggregate_id, _step_of(recorded.data)
    # Listen first and look second, so that a cancel cannot slip between the two.
    async with step.get(Drafts).open(step, chat_id, run_id, round) as draft:
        state = (await step.load(CHAT, chat_id, latest=True)).state
        turn = state.turn_of(run_id)
        if turn is None or not turn.awaits_model(round):
            return
        # Each delivery has numbers of its own, so that its deltas never mix with another's.
        draft.attempt = turn.attempt + 1 + (step.attempt - 1) * (RETRIES + 1)
        caller = ModelCaller(step, chat_id, state.head_id, turn, draft)
        async with draft.until_stopped():
            await caller.call()
        # A server's absence must not cost a second model call.
        command = await patiently(step.runtime, caller.outcome)
        await patiently(step.runtime, partial(_store, step, command))


async def _store(step: Step, command: Result) -> None:
    with suppress(ChatNotFound):
        try:
            await step.dispatch(command)
        except StepSuperseded:
            await _report_late(step, command)


async def _report_late(step: Step, command: Result) -> None:
    """The run was canceled just before its reply came. What was sent is still on record (P7)."""
    state = (await step.load(CHAT, command.id, latest=True)).state
    if state.unreported_run_id == command.run_id:
        await step.dispatch(CancelTurn(id=command.id, run_id=command.run_id, call=command.call))


async def _give_up(step: Step, recorded: Recorded[Waking], reason: str) -> None:
    failure = Failure(status=500, code="TURN_FAILED", message=reason)
    run_id, _ = _step_of(recorded.data)
    with suppress(ChatNotFound, StepSuperseded):
        await step.dispatch(FailTurn(id=recorded.aggregate_id, run_id=run_id, failure=failure))
