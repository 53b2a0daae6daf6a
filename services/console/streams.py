"""Live parts of pages. A stream sends how things stand, so a reconnect has nothing to make up."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress

from shared.encoding import to_json
from shared.http.sse import server_event

QUIET_SECONDS = 15


def html_event(name: str, html: str) -> bytes:
    return server_event(name, to_json(html))


async def coalesced(changes: AsyncGenerator[object], pause: float) -> AsyncGenerator[bool]:
    """True once for all the changes since the last time, and False after a quiet while.

    The changes are taken as fast as they come, however slowly the browser reads.
    """
    changed = asyncio.Event()

    async def take() -> None:
        try:
            async with aclosing(changes):
                async for _ in changes:
                    changed.set()
        finally:
            changed.set()

    taking = asyncio.create_task(take())
    try:
        while changed.is_set() or not taking.done():
            with suppress(TimeoutError):
                await asyncio.wait_for(changed.wait(), QUIET_SECONDS)
            if taking.done():
                taking.result()
            has_changed = changed.is_set()
            changed.clear()
            yield has_changed
            await asyncio.sleep(pause)
    finally:
        taking.cancel()
        await asyncio.wait([taking])
