"""One client's stream of a chat: stored events from the log, and deltas between them."""

from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing
from typing import Any

import msgspec

from schemas.chat import KIND, events
from schemas.chat.live import Frame, PathFrame
from services.chat.decider.state import ChatState
from services.chat.streaming.control import ask_writer, decode_delta
from services.chat.streaming.cursor import Cursor
from services.chat.streaming.frames import frames_of
from shared.http.sse import KEEP_ALIVE, server_event
from shared.log.aggregate import Outcome
from shared.log.events import Address, Recorded
from shared.log.live import Feed, Notice, Signal
from shared.scope import Scope

_FRAMES_PER_EVENT = 1000
"""A frame's id is its event's sequence times this, plus its place among the event's frames."""

_encode = msgspec.json.Encoder().encode


def id_before(sequence: int) -> int:
    return sequence * _FRAMES_PER_EVENT - 1


def stored_frames(recorded: Recorded[Any], after_id: int = -1) -> Iterator[bytes]:
    first = recorded.sequence * _FRAMES_PER_EVENT
    for place, frame in enumerate(frames_of(recorded)):
        if (id := first + min(place, _FRAMES_PER_EVENT - 1)) > after_id:
            yield _written(frame, id)


def _written(frame: Frame, id: int | None = None) -> bytes:
    return server_event(str(frame.__struct_config__.tag), _encode(frame), id)


async def replay(scope: Scope, chat_id: str, first: int, last: int) -> AsyncGenerator[bytes]:
    """The frames of the events between two sequences, both included."""
    async for recorded in scope.runtime.log.read(_address(scope, chat_id), first - 1, last):
        for frame in stored_frames(recorded):
            yield frame


async def resume(scope: Scope, chat_id: str, last_id: str, until: int) -> AsyncGenerator[bytes]:
    """The frames after `Last-Event-ID`. An id that is not this log's asks for a fresh start."""
    after_id = int(last_id) if last_id.isdecimal() and len(last_id) < 20 else -1
    sequence = after_id // _FRAMES_PER_EVENT
    is_known = after_id == 0
    if after_id >= 0:
        address = _address(scope, chat_id)
        async for recorded in scope.runtime.log.read(address, max(sequence - 1, 0), until):
            if not (is_known := is_known or recorded.sequence == sequence):
                break
            for frame in stored_frames(recorded, after_id):
                yield frame
    if not is_known:
        yield _written(PathFrame(reason="reset"), id_before(until + 1))


def _address(scope: Scope, chat_id: str) -> Address:
    return Address(scope.owner, KIND, chat_id)


class Relay:
    """Goes on from a chat's state. The feed must have been open since before that was known."""

    def __init__(self, scope: Scope, chat_id: str, feed: Feed, now: Outcome[ChatState]) -> None:
        self._scope, self._chat_id, self._feed, self._start = scope, chat_id, feed, now
        self._cursor: Cursor | None = None
        self._spent = 0
        if turn := now.state.turn:
            self._spent = turn.attempt
            if not turn.calls:
                self._cursor = Cursor(turn.run.id, turn.round, turn.attempt)

    async def chunks(self, *, one_run: bool = False) -> AsyncGenerator[bytes]:
        """Until the chat is deleted, or with `one_run` until the open run ends."""
        last = (events.ChatDeleted, events.TurnEnded) if one_run else events.ChatDeleted
        joins = self._start.recorded is None
        if joins:
            async for chunk in self._catch_up():
                yield chunk
        async with aclosing(self._feed.items(self._start.sequence, replay=joins)) as items:
            async for item in items:
                if isinstance(item, Recorded):
                    if chunk := b"".join(self._passing(item)):
                        yield chunk
                    if isinstance(item.data, last):
                        return
                elif isinstance(item, Signal) and (cursor := self._cursor):
                    delta = decode_delta(item.data)
                    if cursor.lacks_text_before(delta):
                        async for chunk in self._catch_up():
                            yield chunk
                    if fresh := cursor.advance(delta):
                        yield _written(fresh)
                elif isinstance(item, Notice):
                    yield KEEP_ALIVE
                    async for chunk in self._catch_up():
                        yield chunk

    async def _catch_up(self) -> AsyncGenerator[bytes]:
        """Get the text so far from the worker. Without one, the stored reply fills the gap."""
        while cursor := self._cursor:
            data = await ask_writer(self._scope, self._chat_id, cursor.run_id, cursor.question)
            if not (fresh := data and cursor.advance(decode_delta(data))):
                return
            yield _written(fresh)

    def _passing(self, recorded: Recorded[Any]) -> Iterator[bytes]:
        match event := recorded.data:
            case events.TurnStarted():
                self._cursor = Cursor(event.run.id, round=0, spent=0)
            case events.ToolRoundClosed():
                self._cursor = Cursor(event.run_id, event.round + 1, self._spent)
            case events.ToolCalled() | events.TurnEnded():
                if self._cursor and event.reply:
                    yield from map(_written, self._cursor.rest_of(event.reply, event.attempt))
                self._cursor, self._spent = None, event.attempt
            case _:
                pass
        yield from stored_frames(recorded)
