"""Tells a client which of its items have changed, so that it need not poll."""

from collections.abc import AsyncGenerator
from contextlib import aclosing

from schemas.vault.api import ItemChange
from shared.encoding import to_json
from shared.http.call import Call
from shared.http.routes import Routes
from shared.http.sse import KEEP_ALIVE, MEDIA_TYPE, EventStream, server_event
from shared.log.live import Notice, committed
from shared.scope import Scope

routes = Routes("Items")

_QUIET_SECONDS = 15


async def item_changes(scope: Scope) -> AsyncGenerator[ItemChange | Notice]:
    """Begins with `MISSED`. A read that follows a `MISSED` sees all that the changes leave out."""
    async with scope.runtime.live.inbox(committed(owner=scope.owner, kind="item")) as inbox:
        yield Notice.MISSED
        while True:
            await inbox.wait(_QUIET_SECONDS)
            if inbox.missed:
                inbox.missed = False
                yield Notice.MISSED
            elif inbox.messages:
                *_, item_id, event = inbox.take().subject.split(".")
                yield ItemChange(id=item_id, event=event)
            else:
                yield Notice.QUIET


@routes.get("/items/events", returns={200: MEDIA_TYPE})
async def follow_items(call: Call) -> EventStream:
    """Server-sent events: `item` with `{id, event}` for each change to one of your items.

    `sync` comes first, and whenever changes may have been lost: load your lists then.
    """

    async def frames() -> AsyncGenerator[bytes]:
        async with aclosing(item_changes(call)) as changes:
            async for change in changes:
                if isinstance(change, ItemChange):
                    yield server_event("item", to_json(change))
                else:
                    yield server_event("sync", b"{}") if change is Notice.MISSED else KEEP_ALIVE

    return await EventStream.open(frames(), until=call.runtime.stopping)
