"""The text of replies in the making. It lives in the worker's memory and touches no disk."""

import asyncio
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
# Deltas are merged for longer as more replies stream, which caps a worker's messages a second.
_SHORTEST_PAUSE = 0.01
_LONGEST_PAUSE = 0.12
_MESSAGES_PER_SECOND = 8000

_encode = msgspec.json.Encoder().encode
_decode_question = msgspec.json.Decoder[Stop | Recite](Stop | Recite).decode


class Track:
    """The text or the reasoning of one attempt."""

    def __init__(self, frame: type[DeltaFrame]) -> None:
        self.frame = frame
        self.sent: list[str] = []
        self.offset = 0
        self.unsent = ""

    def __str__(self) -> str:
        return "".join(self.sent) + self.unsent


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
        self.text.unsent += text
        self.reasoning.unsent += reasoning
        if (text and not self.text.offset) or (reasoning and not self.reasoning.offset):
            await self.publish()
        else:
            self._drafts.publish_soon(self)

    async def publish(self) -> None:
        for track in (self.reasoning, self.text):
            while track.unsent:
                piece, track.unsent = track.unsent[:PIECE_CHARS], track.unsent[PIECE_CHARS:]
                data = self._delta(track, track.offset, piece)
                track.sent.append(piece)
                track.offset += len(piece)
                with suppress(Unavailable):  # Followers notice a gap and ask for the text.
                    await self._scope.signal(KIND, self._chat_id, "delta", data)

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
    """All the drafts of one process, and the one task that publishes for them."""

    def __init__(self, runtime: Runtime) -> None:
        self._broker = runtime.broker
        self._open = 0
        self._due: dict[Draft, None] = {}
        self._publishing: asyncio.Task[None] | None = None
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
            self._due.pop(draft, None)  # Followers take the rest from the stored message.
            for asker in draft.askers:
                self.reply(asker, b"")

    def publish_soon(self, draft: Draft) -> None:
        self._due[draft] = None
        if self._publishing is None:
            self._publishing = asyncio.create_task(self._publish())

    def reply(self, to: str, data: bytes) -> None:
        task = asyncio.create_task(self._reply(to, data))
        self._replying.add(task)
        task.add_done_callback(self._replying.discard)

    async def _reply(self, to: str, data: bytes) -> None:
        with suppress(Unavailable):
            await self._broker.publish(to, data)

    async def _publish(self) -> None:
        try:
            while self._due:
                pause = self._open / _MESSAGES_PER_SECOND
                await asyncio.sleep(min(max(pause, _SHORTEST_PAUSE), _LONGEST_PAUSE))
                due, self._due = self._due, {}
                for draft in due:
                    await draft.publish()
        finally:
            self._publishing = None


@asynccontextmanager
async def open_drafts(runtime: Runtime) -> AsyncGenerator[Drafts]:
    yield Drafts(runtime)
