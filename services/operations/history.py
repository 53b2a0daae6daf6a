"""Reads the log across owners and partitions."""

import heapq
from collections.abc import AsyncGenerator, Mapping
from dataclasses import dataclass
from datetime import datetime

from schemas.accounts import AccountClosed
from schemas.base import Tombstone
from schemas.problems import Invalid, Unavailable
from shared.ids import is_id
from shared.log.events import CloudEvent
from shared.log.live import committed
from shared.log.store import decode_cloud_event
from shared.runtime import Runtime
from shared.stream import Stored

Entry = tuple[Stored, CloudEvent]

_QUIET_SECONDS = 5


@dataclass(frozen=True, kw_only=True)
class Filter:
    owner: str = "*"
    kind: str = "*"
    id: str = "*"
    type: str = "*"
    request_id: str | None = None
    since: datetime | None = None

    def __post_init__(self) -> None:
        for token in (self.owner, self.kind, self.id, self.type):
            if token != "*" and not is_id(token):
                raise Invalid(f"{token!r} is not an id, a kind or a type.")

    @property
    def subjects(self) -> str:
        return f"hearthlog.*.{self.owner}.{self.kind}.{self.id}.{self.type}"

    def admits(self, event: CloudEvent) -> bool:
        is_recent = self.since is None or event.time >= self.since
        return is_recent and self.request_id in (None, event.requestid)


async def heads(runtime: Runtime) -> dict[int, int]:
    return {number: await stream.head() for number, stream in enumerate(runtime.log.streams)}


async def past(runtime: Runtime, wanted: Filter) -> AsyncGenerator[Entry]:
    """The matching events so far, in order of time."""
    async for entry in _merged(runtime, wanted, await _starts(runtime, wanted.since)):
        yield entry


async def follow(runtime: Runtime, wanted: Filter) -> AsyncGenerator[Entry]:
    """Matching events from `since`, or else from now, without end and without gaps."""
    subjects = committed(owner=wanted.owner, kind=wanted.kind, id=wanted.id, type=wanted.type)
    async with runtime.live.inbox(subjects) as inbox:
        positions = await (_starts(runtime, wanted.since) if wanted.since else heads(runtime))
        while True:
            # A live copy only wakes us. The log says what is new.
            inbox.miss()
            inbox.missed = False
            try:
                async for entry in _merged(runtime, wanted, positions):
                    yield entry
            except Unavailable:
                pass
            await inbox.wait(_QUIET_SECONDS)


async def endings_after(runtime: Runtime, positions: Mapping[int, int]) -> list[Stored]:
    """The events after these sequences that cause earlier ones to be erased."""
    types = runtime.context.event_types.classes
    names = [name for name, event in types.items() if issubclass(event, Tombstone | AccountClosed)]
    found = [
        stored
        for number, stream in enumerate(runtime.log.streams)
        for name in names
        async for stored in stream.read(Filter(type=name).subjects, positions[number])
    ]
    return sorted(found, key=lambda stored: stored.sequence)


async def owners_erasing(runtime: Runtime, positions: Mapping[int, int]) -> set[str]:
    """Those whose events may have left the log since the read models were at these sequences."""
    # This event lasts until its account's tombstone is there, so it is looked for first.
    closing = [stored async for stored, _ in past(runtime, Filter(type=AccountClosed.__name__))]
    return {
        each.subject.split(".")[2] for each in closing + await endings_after(runtime, positions)
    }


async def _starts(runtime: Runtime, since: datetime | None) -> dict[int, int]:
    streams = enumerate(runtime.log.streams)
    return {number: await stream.position_at(since) if since else 0 for number, stream in streams}


async def _merged(
    runtime: Runtime, wanted: Filter, positions: dict[int, int]
) -> AsyncGenerator[Entry]:
    """Moves `positions` on as it goes."""
    readers = [s.read(wanted.subjects, positions[n]) for n, s in enumerate(runtime.log.streams)]
    upcoming: list[tuple[datetime, int, Entry]] = []

    async def advance(number: int) -> None:
        if stored := await anext(readers[number], None):
            event = decode_cloud_event(stored.body)
            heapq.heappush(upcoming, (event.time, number, (stored, event)))

    for number in positions:
        await advance(number)
    while upcoming:
        _, number, (stored, event) = heapq.heappop(upcoming)
        positions[number] = stored.sequence
        if wanted.admits(event):
            yield stored, event
        await advance(number)
