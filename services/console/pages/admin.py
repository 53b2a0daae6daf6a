"""For administrators: the installation's health, its events and its users."""

import time
from collections import deque
from collections.abc import AsyncGenerator
from contextlib import aclosing
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from starlette.responses import Response

from projections.accounts import profile
from schemas.accounts import NewToken, NewUser, Profile, Token
from schemas.base import Query
from schemas.operations import Status
from services.accounts import user_routes as users
from services.accounts.users import owner_for
from services.console.rendering import fragment, page, render
from services.console.routing import PAGE_SIZE, Listing, Pages
from services.console.streams import coalesced, html_event
from services.operations import history
from services.operations.status import gather_status
from shared.http.call import Call
from shared.http.paging import Paging
from shared.http.sse import KEEP_ALIVE, EventStream
from shared.log.events import CloudEvent
from shared.log.live import committed

pages = Pages()

_CHART_SECONDS = 120
_IDLE_SECONDS = 10
_EVENTS_SHOWN = 100
_EVENTS_SINCE = timedelta(minutes=10)


class Sample(NamedTuple):
    time: float
    lag: int
    backlog: int

    @classmethod
    def of(cls, status: Status) -> "Sample":
        backlog = sum(worker.waiting + worker.running for worker in status.workers)
        return cls(time.monotonic(), sum(each.lag for each in status.partitions), backlog)


class EventFilter(Query):
    kind: str = ""


@pages.page("/admin", admin=True)
async def show_status(call: Call) -> Response:
    status = await gather_status(call.runtime)
    values = {"status": status, "samples": [Sample.of(status)]}
    # The usual frame waits for the projector, and this page must also show one that is stuck.
    return await page(call, "admin/status.html", with_chats=False, **values)


@pages.get("/admin/live", access="admin")
async def follow_status(call: Call) -> EventStream:
    async def reports() -> AsyncGenerator[bytes]:
        samples: deque[Sample] = deque()
        async with call.runtime.live.inbox(committed()) as inbox:
            while True:
                inbox.miss()
                inbox.missed = False
                status = await gather_status(call.runtime)
                samples.append(now := Sample.of(status))
                while samples[0].time < now.time - _CHART_SECONDS:
                    samples.popleft()
                values = {"status": status, "samples": list(samples)}
                yield html_event("html", await render("admin/health.html", **values))
                # Neither catching up nor a dying process makes an event.
                await inbox.wait(1 if now.lag or now.backlog else _IDLE_SECONDS)

    return await EventStream.open(reports(), until=call.runtime.stopping)


@pages.page("/admin/events", admin=True)
async def show_events(call: Call, query: EventFilter) -> Response:
    kinds = sorted(call.runtime.context.aggregates)
    kind = query.kind if query.kind in kinds else ""
    return await page(call, "admin/events.html", kinds=kinds, kind=kind)


@pages.get("/admin/events/live", access="admin")
async def follow_events(call: Call, query: EventFilter) -> EventStream:
    wanted = history.Filter(kind=query.kind or "*", since=datetime.now(UTC) - _EVENTS_SINCE)
    latest: deque[CloudEvent] = deque(maxlen=_EVENTS_SHOWN)

    async def collect() -> AsyncGenerator[None]:
        yield
        async with aclosing(history.follow(call.runtime, wanted)) as entries:
            async for _, event in entries:
                latest.appendleft(event)
                yield

    async def tables() -> AsyncGenerator[bytes]:
        async with aclosing(coalesced(collect(), pause=0.5)) as changes:
            async for has_changed in changes:
                if has_changed:
                    yield html_event("html", await render("admin/feed.html", events=list(latest)))
                else:
                    yield KEEP_ALIVE

    return await EventStream.open(tables(), until=call.runtime.stopping)


@pages.page("/admin/users", admin=True)
async def show_users(call: Call, query: Listing) -> Response:
    listed = await users.list_users(call, Paging(limit=PAGE_SIZE, offset=query.offset))
    people = listed.decode(list[Profile])
    more = query.next_page(call, len(people))
    return await page(call, "admin/users.html", people=people, more=more)


@pages.get("/admin/new-user", access="admin")
async def show_user_form(call: Call) -> Response:
    return await fragment("admin/new_user.html")


@pages.post("/admin/users", access="admin")
async def invite_user(call: Call, body: NewUser) -> Response:
    return await fragment("settings/token.html", token=(await users.create_user(call, body)).token)


@pages.get("/admin/users/{user:path}", access="admin")
async def show_user(call: Call, user: str) -> Response:
    owner = owner_for(user)
    return await fragment(
        "admin/user.html",
        tokens=(await users.list_user_tokens(call, owner)).decode(list[Token]),
        person=await profile(await call.runtime.scope(owner).read()),
        owner=owner,
        is_self=owner == call.owner,
    )


@pages.post("/admin/users/{user}/tokens", access="admin")
async def issue_user_token(call: Call, user: str, body: NewToken) -> Response:
    token = await users.create_user_token(call, user, body)
    return await fragment("settings/token.html", token=token)
