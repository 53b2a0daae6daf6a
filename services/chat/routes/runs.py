"""Runs, their timelines, canceling one, and a chat's event stream."""

from collections.abc import AsyncGenerator
from contextlib import aclosing

from starlette.responses import Response

from projections.chats.chats import stored_chat
from projections.chats.runs import LoggedRun, run_of, run_views
from schemas.chat import KIND, ChatNotFound
from schemas.chat.commands import CancelTurn
from schemas.chat.runs import Run, TimelineEntry
from schemas.problems import InvalidStateTransition
from services.chat.decider import CHAT
from services.chat.streaming.control import Stop, ask_writer
from services.chat.streaming.relay import Relay, resume
from services.chat.timeline import timeline
from shared.http.call import Call
from shared.http.paging import Paging, paged
from shared.http.routes import Routes
from shared.http.sse import KEEP_ALIVE, MEDIA_TYPE, EventStream
from shared.log.events import Address
from shared.readmodels.reads import Json

routes = Routes("Turns")


@routes.get("/chats/{chat_id}/runs")
async def list_runs(call: Call, chat_id: str, query: Paging) -> Json[list[Run]]:
    """Newest first."""
    reader = await call.read()
    await stored_chat(reader, chat_id)
    return paged(call, query, await run_views(reader, chat_id, query.limit + 1, query.offset))


@routes.get("/chats/{chat_id}/runs/{run_id}")
async def get_run(call: Call, chat_id: str, run_id: str) -> Run:
    return (await _logged(call, chat_id, run_id)).run


@routes.get("/chats/{chat_id}/runs/{run_id}/timeline")
async def get_run_timeline(call: Call, chat_id: str, run_id: str) -> list[TimelineEntry]:
    """The run's events, straight from the log, with where its time went."""
    run, first, last = await _logged(call, chat_id, run_id)
    address = Address(call.owner, KIND, chat_id)
    history = call.runtime.log.read(address, first - 1, None if run.status == "running" else last)
    return list(timeline([recorded async for recorded in history]))


@routes.post("/chats/{chat_id}/runs/{run_id}/cancel")
async def cancel_run(call: Call, chat_id: str, run_id: str) -> Run:
    """Close the provider's request and keep the text so far. Canceling twice is harmless."""
    # The worker has the text so far, so it gets the first chance to end the run.
    await ask_writer(call, chat_id, run_id, Stop())
    if (await call.dispatch(CancelTurn(id=chat_id, run_id=run_id))).recorded:
        # A worker may have taken up the run between the two.
        await ask_writer(call, chat_id, run_id, Stop())
    run = (await run_of(await call.read(latest=True), chat_id, run_id)).run
    if run.status != "canceled":
        raise InvalidStateTransition(run.status, "cancel", [])
    return run


@routes.get("/chats/{chat_id}/events", returns={200: MEDIA_TYPE})
async def follow_chat(call: Call, chat_id: str) -> Response:
    """Server-sent events: `message`, `run`, `delta`, `reasoning`, `approval` and `path`.

    `Last-Event-ID` resumes. Whoever connects in mid-reply first gets the text so far.
    """
    return await EventStream.open(_events(call, chat_id), until=call.runtime.stopping)


async def _events(call: Call, chat_id: str) -> AsyncGenerator[bytes]:
    await stored_chat(await call.read(), chat_id)
    async with call.follow(KIND, chat_id) as feed:
        now = await call.load(CHAT, chat_id, latest=True)
        if now.state.phase != "open":
            raise ChatNotFound
        yield KEEP_ALIVE
        if last_id := call.request.headers.get("last-event-id"):
            async for chunk in resume(call, chat_id, last_id, now.sequence):
                yield chunk
        async with aclosing(Relay(call, chat_id, feed, now).chunks()) as chunks:
            async for chunk in chunks:
                yield chunk


async def _logged(call: Call, chat_id: str, run_id: str) -> LoggedRun:
    reader = await call.read()
    await stored_chat(reader, chat_id)
    return await run_of(reader, chat_id, run_id)
