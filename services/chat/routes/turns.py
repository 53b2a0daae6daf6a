"""Taking a turn, and the three ways to get its answer: waiting, streaming and polling."""

from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from typing import Any

from starlette.responses import Response

from projections.chats.messages import ancestry, was_stored
from projections.chats.runs import LoggedRun, find_run, run_of
from schemas.chat import KIND, ChatNotFound, events
from schemas.chat.api import NewTurn
from schemas.chat.commands import RetryTurn, StartTurn
from schemas.chat.messages import Message, StoredMessage
from schemas.chat.runs import Run
from schemas.chat.views import run_after
from schemas.problems import Problem, Unavailable
from services.chat.decider import CHAT
from services.chat.decider.state import ChatState
from services.chat.routes.messages import locate
from services.chat.streaming.relay import Relay, replay, stored_frames
from shared.http.call import Call
from shared.http.routes import Routes
from shared.http.sse import KEEP_ALIVE, MEDIA_TYPE, EventStream
from shared.ids import derived_id
from shared.log.aggregate import Outcome
from shared.log.events import Recorded
from shared.log.live import Feed, Notice
from shared.patience import patiently

routes = Routes("Turns")

_OTHER_ANSWERS = {202: Run, 200: MEDIA_TYPE}


@routes.post("/chats/{chat_id}/turns", status=201, returns=_OTHER_ANSWERS)
async def take_turn(call: Call, chat_id: str, body: NewTurn) -> Message | Run | Response:
    """Store the user's message and wait for the reply.

    `Prefer: respond-async` gives 202 and the run at once, and `Accept: text/event-stream` streams
    it. A client that leaves stops nothing, and `Idempotency-Key` makes a resend safe.
    """
    run_id = call.new_id(f"turn/{chat_id}")
    message = StoredMessage(id=derived_id(run_id, "message"), role="user", content=body.content)
    return await _answer(call, StartTurn(id=chat_id, run_id=run_id, message=message))


@routes.post("/chats/{chat_id}/messages/{message_id}/retry", returns=_OTHER_ANSWERS)
async def retry_message(call: Call, chat_id: str, message_id: str) -> Message | Run | Response:
    """Get another reply to a message, or another in place of a reply. It answers like a turn."""
    chat, node = await locate(call, chat_id, message_id)
    nodes = await ancestry(await call.read(), chat_id, message_id, from_role="user")
    turn = [each.message for each in nodes]
    above = node.message.id
    if node.message.role in ("assistant", "tool"):
        replies = [message for message in turn if message.role == "assistant"]
        above = (replies[-1] if replies else node.message).parent_id
    command = RetryTurn(
        id=chat_id,
        run_id=call.new_id(f"retry/{chat_id}/{message_id}"),
        under=chat.place(above),
        user_message_id=turn[0].id if turn[0].role == "user" else None,
    )
    return await _answer(call, command)


async def _answer(call: Call, command: StartTurn | RetryTurn) -> Message | Run | Response:
    headers = call.request.headers
    if "respond-async" in ",".join(headers.getlist("prefer")).lower():
        return await _accept(call, command)
    if MEDIA_TYPE in headers.get("accept", "").lower():
        return await EventStream.open(_stream(call, command))
    return await _wait(call, command)


async def _begin(call: Call, command: StartTurn | RetryTurn) -> Outcome[ChatState] | LoggedRun:
    """The chat with its new run, or the run that an earlier sending of this request began."""
    if "idempotency-key" in call.request.headers:
        reader = await call.read()
        if earlier := await find_run(reader, command.id, command.run_id):
            return earlier
        if isinstance(command, StartTurn) and await was_stored(
            reader, command.id, command.message.id
        ):
            # Begun a moment ago, or deleted since.
            return await run_of(reader, command.id, command.run_id)
    outcome = await call.dispatch(command)
    if outcome.recorded:
        return outcome
    return await run_of(await call.read(), command.id, command.run_id)


async def _accept(call: Call, command: StartTurn | RetryTurn) -> Run:
    begun = await _begin(call, command)
    call.status = 202
    call.headers["Location"] = f"/api/v1/chats/{command.id}/runs/{command.run_id}"
    call.headers["Preference-Applied"] = "respond-async"
    if isinstance(begun, LoggedRun):
        return begun.run
    assert begun.recorded
    return run_after(begun.recorded.data, command.id, begun.recorded.time)


async def _stream(call: Call, command: StartTurn | RetryTurn) -> AsyncGenerator[bytes]:
    chat_id = command.id
    async with call.follow(KIND, chat_id) as feed:
        now = await _begin(call, command)
        if isinstance(now, LoggedRun):
            first, now = now.first_sequence, await call.load(CHAT, chat_id, latest=True)
            last = now.sequence
            if not now.state.turn_of(command.run_id):
                run = await run_of(await call.read(latest=True), chat_id, command.run_id)
                last = run.last_sequence
            yield KEEP_ALIVE
            async for chunk in replay(call, chat_id, first, last):
                yield chunk
        elif now.recorded:
            yield b"".join(stored_frames(now.recorded))
        if now.state.turn_of(command.run_id):
            async with aclosing(Relay(call, chat_id, feed, now).chunks(one_run=True)) as chunks:
                async for chunk in chunks:
                    yield chunk


async def _wait(call: Call, command: StartTurn | RetryTurn) -> Message:
    async with call.follow(KIND, command.id, signals=False) as feed:
        begun = await _begin(call, command)
        is_resent = isinstance(begun, LoggedRun)
        after = begun.last_sequence - 1 if is_resent else begun.sequence
        with suppress(Unavailable):
            return await _end_of_run(call, feed, after, replay=is_resent)
        # The turn is accepted and will end. A 503 now would invite the client to send it twice.
        return await patiently(call.runtime, lambda: _end_of_run(call, feed, after, replay=True))


async def _end_of_run(call: Call, feed: Feed, after: int, *, replay: bool) -> Message:
    async with aclosing(feed.items(after, replay=replay)) as items:
        async for item in items:
            if isinstance(item, Recorded) and isinstance(item.data, events.TurnEnded):
                return _reply_of(item)
            if isinstance(item, Recorded) and isinstance(item.data, events.ChatDeleted):
                raise ChatNotFound
            if item is Notice.QUIET and await call.request.is_disconnected():
                break
    raise Problem(499, "CLIENT_GONE", "The client has left. The turn goes on.")


def _reply_of(ended: Recorded[Any]) -> Message:
    event: events.TurnEnded = ended.data
    details = {"runId": event.run.id}
    if isinstance(event, events.TurnFailed):
        raise event.failure.as_problem(details)
    if event.reply is None:
        raise Problem(409, "RUN_CANCELED", "The turn was canceled before any reply.", details)
    return Message.of(event.reply, ended.aggregate_id, ended.time)
