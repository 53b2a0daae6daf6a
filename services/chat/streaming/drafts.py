"""The text of replies in the making. It lives in the worker's memory and touches no disk."""

import asyncio
import time
from collections.abc import AsyncGenerator
from contextlib import asynccontextmanager, suppress

import msgspec

from schemas.chat import KIND
from schemas.chat.live import DeltaFrame, ReasoningFrame
from schemas.problems import Unavailable
from services.chat.streaming.control import Recite, Stop, subject
from shared.broker import Message
from shared.runtime import Runtime
from shared.scope import Scope

PIECE_CHARS = 64_000
# A worker with many replies pauses between its reads of each, which merges their tokens and caps
# its messages a second. Pauses end on a beat, so that many deltas share one write to NATS.
_MESSAGES_PER_SECOND = 7000
_LONGEST_PAUSE = 0.14
_BEAT = 0.01

_encode = msgspec.json.Encoder().encode
_decode_question = msgspec.json.Decoder[Stop | Recite](Stop | Recite).decode


class Track:
    """The text or the reasoning of one attempt."""

    def __init__(self, frame: type[DeltaFrame]) -> None:
        self.frame = frame
        self.sent: list[str] = []
        self.offset = 0

    def __str__(self) -> str:
        return "".join(self.sent)


class Draft:
    def __init__(
        self, drafts: "Drafts", scope: Scope, chat_id: str, run_id: str, round: int
    ) -> None:
        self.attempt = 0
        self.reasoning, self.text = Track(ReasoningFrame), Track(DeltaFrame)
        self.is_stopped = False
        self.askers: list[str] = []
        """Who waits to hear that the reply has stopped."""
        self._drafts, self._scope = drafts, scope
        self._chat_id, self._run_id, self._round = chat_id, run_id, round
        self._deadline: asyncio.Timeout | None = None

    def restart(self) -> None:
        """Void the text so far. A try that said nothing does not count as an attempt."""
        if str(self.text) or str(self.reasoning):
            self.attempt += 1
            self.reasoning, self.text = Track(ReasoningFrame), Track(DeltaFrame)

    async def add(self, text: str, reasoning: str) -> None:
        is_first = not (self.text.sent or self.reasoning.sent)
        for track, new in ((self.reasoning, reasoning), (self.text, text)):
            for start in range(0, len(new), PIECE_CHARS):
                piece = new[start : start + PIECE_CHARS]
                data = self._delta(track, track.offset, piece)
                track.sent.append(piece)
                track.offset += len(piece)
                with suppress(Unavailable):  # Followers notice a gap and ask for the text.
                    await self._scope.signal(KIND, self._chat_id, "delta", data)
        # Even a pause of nothing lets the delta leave before the reply is put together.
        await asyncio.sleep(0 if is_first else self._drafts.pause())

    @asynccontextmanager
    async def until_stopped(self) -> AsyncGenerator[None]:
        """A `Stop` cuts the block short."""
        try:
            async with asyncio.timeout(0 if self.is_stopped else None) as self._deadline:
                yield
        except TimeoutError:
            if not self.is_stopped:
                raise
        finally:
            self._deadline = None

    def answer(self, message: Message) -> None:
        question = _decode_question(message.data)
        if isinstance(question, Recite):
            self._drafts.reply(message.reply, self._recite(question))
            return
        self.askers.append(message.reply)
        if self._deadline and not self.is_stopped:
            self._deadline.reschedule(0)
        self.is_stopped = True

    def _recite(self, question: Recite) -> bytes:
        if question.round != self._round or question.attempt > self.attempt:
            return b""
        known = (question.reasoning_offset, question.text_offset)
        offsets = known if question.attempt == self.attempt else (0, 0)
        for track, offset in zip((self.reasoning, self.text), offsets, strict=True):
            if offset < track.offset:
                return self._delta(track, offset, str(track)[offset : offset + PIECE_CHARS])
        return b""

    def _delta(self, track: Track, offset: int, text: str) -> bytes:
        frame = track.frame(run_id=self._run_id, attempt=self.attempt, offset=offset, text=text)
        return _encode(frame)


class Drafts:
    """All the drafts of one process."""

    def __init__(self, runtime: Runtime) -> None:
        self._broker = runtime.broker
        self._open = 0
        self._replying: set[asyncio.Task[None]] = set()

    @asynccontextmanager
    async def open(
        self, scope: Scope, chat_id: str, run_id: str, round: int
    ) -> AsyncGenerator[Draft]:
        draft = Draft(self, scope, chat_id, run_id, round)
        self._open += 1
        try:
            async with self._broker.listen(subject(scope.owner, chat_id, run_id), draft.answer):
                yield draft
        finally:
            self._open -= 1
            for asker in draft.askers:
                self.reply(asker, b"")

    def pause(self) -> float:
        """Seconds, which are none while there are few replies."""
        if not (beats := int(min(self._open / _MESSAGES_PER_SECOND, _LONGEST_PAUSE) / _BEAT)):
            return 0
        return beats * _BEAT - time.monotonic() % _BEAT

    def reply(self, to: str, data: bytes) -> None:
        task = asyncio.create_task(self._reply(to, data))
        self._replying.add(task)
        task.add_done_callback(self._replying.discard)

    async def _reply(self, to: str, data: bytes) -> None:
        with suppress(Unavailable):
            await self._broker.publish(to, data)


@asynccontextmanager
async def open_drafts(runtime: Runtime) -> AsyncGenerator[Drafts]:
    yield Drafts(runtime)
