"""The command loop: decide on cached state, append under the guard, catch up on a conflict."""

import asyncio
import random
import time
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from schemas.base import Command, Event
from schemas.problems import NotFound, Problem, Unavailable
from shared.broker import NoAnswer
from shared.ids import is_id, new_id
from shared.log.aggregate import Aggregate, Outcome, State
from shared.log.events import Address, Recorded, members
from shared.log.snapshots import Snapshots
from shared.log.store import EventLog
from shared.stream import Conflict, Refused, Stored

CACHED_AGGREGATES = 5_000
SNAPSHOT_EVERY = 32
_PATIENCE_SECONDS = 5
_UNCONFIRMED = "NATS answers but confirms no write, as when its disk is full."
# A leader that stays behind for longer has had its log replaced.
_LAG_CHECKS = 30


class OutcomeUnknown(Unavailable):
    def __init__(self, cause: Unavailable) -> None:
        super().__init__(
            f"{cause.message} The write may or may not have been stored. "
            "It is safe to send it again with the same Idempotency-Key.",
            code="OUTCOME_UNKNOWN",
        )


class _Turns(asyncio.Lock):
    """When the holder finds NATS away, so do those in line, rather than time out one by one."""

    _outage: tuple[float, str] = (0, "")

    async def __aenter__(self) -> None:
        asked = time.monotonic()
        await self.acquire()
        found, message = self._outage
        if found > asked:
            self.release()
            raise Unavailable(message)

    async def __aexit__(self, _type: object, error: BaseException | None, _trace: object) -> None:
        cause = error.__cause__ if isinstance(error, OutcomeUnknown) else error
        if isinstance(cause, NoAnswer):
            self._outage = time.monotonic(), cause.message
        self.release()


@dataclass(slots=True)
class _Cached:
    aggregate: Aggregate[Any]
    address: Address
    state: Any
    sequence: int = 0
    expected: int = 0
    """An event that is known to be in the log, though the state may not have reached it."""
    since_snapshot: int = 0
    # Commands in one process take turns; the guard settles races between processes.
    lock: _Turns = field(default_factory=_Turns)

    def outcome(self, recorded: Recorded[Event] | None = None) -> Outcome[Any]:
        return Outcome(self.state, self.sequence, recorded)


class CommandLoop:
    def __init__(
        self, log: EventLog, snapshots: Snapshots, aggregates: Iterable[Aggregate[Any]]
    ) -> None:
        self._log = log
        self._snapshots = snapshots
        self._aggregates = {c: each for each in aggregates for c in members(each.commands)}
        self._kinds = {each.kind: each for each in self._aggregates.values()}
        self._cache: OrderedDict[Address, _Cached] = OrderedDict()

    async def dispatch(self, owner: str, command: Command) -> Outcome[Any]:
        cached = self._cached(self._aggregates[type(command)], owner, command.id)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        async with cached.lock:
            return await self._decide_and_append(cached, command, deadline)

    async def load(
        self, aggregate: Aggregate[State], owner: str, id: str, at_least: int | None = None
    ) -> Outcome[State]:
        """The leader's state, or a cached one if that has reached the sequence `at_least`."""
        cached = self._cached(aggregate, owner, id)
        if at_least is None or cached.sequence < at_least:
            async with cached.lock:
                await self._catch_up(cached)
        return cached.outcome()

    def observe(self, recorded: Recorded[Event]) -> None:
        """Use an event seen in passing to keep the cache current, which saves a conflict."""
        cached = self._cache.get(recorded.address)
        if cached and cached.sequence == recorded.previous and not cached.lock.locked():
            self._evolve(cached, recorded)

    def expect(self, recorded: Recorded[Event]) -> None:
        """Observe an event, and from now on doubt a leader that does not have it."""
        self.observe(recorded)
        if aggregate := self._kinds.get(recorded.kind):
            cached = self._cached(aggregate, recorded.owner, recorded.aggregate_id)
            cached.expected = max(cached.expected, recorded.sequence)

    async def _decide_and_append(
        self, cached: _Cached, command: Command, deadline: float
    ) -> Outcome[Any]:
        event_id = new_id()
        is_current = in_doubt = False
        try:
            while True:
                now = datetime.now(UTC)
                try:
                    event = cached.aggregate.decide(cached.state, command, now)
                except Problem:
                    if is_current:
                        raise
                    event = None
                # The guard vouches for an append. Any other answer needs the leader's state.
                if event is None and is_current:
                    return cached.outcome()
                if event is not None:
                    try:
                        recorded = await self._log.append(
                            cached.address, event, id=event_id, time=now, expected=cached.sequence
                        )
                    except Conflict:
                        await asyncio.sleep(random.uniform(0, 0.005) if is_current else 0)
                    except NoAnswer:
                        in_doubt = True
                    except Refused as refusal:
                        in_doubt |= refusal.may_have_stored
                        raise
                    else:
                        self._evolve(cached, recorded)
                        return cached.outcome(recorded)
                if landed := await self._catch_up(cached, event_id if in_doubt else ""):
                    return landed
                if is_current and time.monotonic() > deadline:
                    busy = f"This {cached.address.kind} is changing too fast."
                    raise Unavailable(_UNCONFIRMED if in_doubt else busy)
                is_current = True
        except Unavailable as error:
            if in_doubt:
                raise OutcomeUnknown(error) from error
            raise

    async def _catch_up(self, cached: _Cached, look_for: str = "") -> Outcome[Any] | None:
        """Bring the state up to the leader's. If the event with the id `look_for` is met, gives
        the state as of that event: its sender has yet to see what followed.
        """
        last = await self._last(cached)
        until = last.sequence if last else 0
        if until < cached.sequence:  # Erased along with its owner.
            cached.state, cached.sequence = cached.aggregate.initial, 0
        if last is None or until == cached.sequence:
            return None
        if last.previous == cached.sequence:
            recorded = await self._log.decode(last)
            self._evolve(cached, recorded)
            return cached.outcome(recorded) if recorded.id == look_for else None
        if cached.sequence == 0 and not look_for:
            snapshot = await self._snapshots.load(cached.aggregate, cached.address)
            if snapshot:
                cached.state, cached.sequence = snapshot
        found = None
        async for recorded in self._log.read(cached.address, cached.sequence, until):
            self._evolve(cached, recorded, snapshot=recorded.sequence == until)
            found = cached.outcome(recorded) if recorded.id == look_for else found
        return found

    async def _last(self, cached: _Cached) -> Stored | None:
        """A follower can deliver an event before the leader has stored it, and a deposed leader
        can still answer. A step that believed either would find nothing to do, and be lost.
        """
        known = max(cached.sequence, cached.expected)
        last = await self._log.last(cached.address)
        if (last.sequence if last else 0) >= known:
            return last
        stream = self._log.stream_of(cached.address.owner)
        for _ in range(_LAG_CHECKS):
            if await stream.head() >= known:
                break
            await asyncio.sleep(0.1)
        last = await self._log.last(cached.address)
        cached.expected = 0
        return last

    def _evolve(self, cached: _Cached, recorded: Recorded[Event], snapshot: bool = True) -> None:
        # An aggregate begins anew if its owner was erased and came back.
        before = cached.aggregate.initial if recorded.previous == 0 else cached.state
        cached.state = cached.aggregate.evolve(before, recorded.data)
        cached.sequence = recorded.sequence
        cached.since_snapshot += 1
        if snapshot and cached.since_snapshot >= SNAPSHOT_EVERY:
            cached.since_snapshot = 0
            self._snapshots.save(cached.aggregate, cached.address, cached.state, cached.sequence)

    def _cached(self, aggregate: Aggregate[Any], owner: str, id: str) -> _Cached:
        address = Address(owner, aggregate.kind, id)
        if cached := self._cache.get(address):
            self._cache.move_to_end(address)
            return cached
        if not (is_id(owner) and is_id(id)):
            raise NotFound(aggregate.kind.replace("_", " ").capitalize())
        cached = self._cache[address] = _Cached(aggregate, address, aggregate.initial)
        if len(self._cache) > CACHED_AGGREGATES:
            self._cache.popitem(last=False)
        return cached
