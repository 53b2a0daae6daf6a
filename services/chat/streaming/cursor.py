"""How much of a reply one client has, so that it is sent each character exactly once."""

from collections.abc import Iterator

from msgspec.structs import replace

from schemas.chat.live import DeltaFrame, ReasoningFrame
from schemas.chat.messages import StoredMessage
from services.chat.streaming.control import Recite
from services.chat.streaming.drafts import PIECE_CHARS


class Cursor:
    """Follows one model step. Attempts up to `spent` belong to earlier steps of the run."""

    def __init__(self, run_id: str, round: int, spent: int) -> None:
        self.run_id = run_id
        self._round = round
        self._attempt = spent + 1
        self._offsets: dict[type[DeltaFrame], int] = {ReasoningFrame: 0, DeltaFrame: 0}

    def lacks_text_before(self, delta: DeltaFrame) -> bool:
        known = self._known(delta)
        return known is not None and delta.offset > known

    def advance(self, delta: DeltaFrame) -> DeltaFrame | None:
        """What is new in a delta, if it follows on."""
        known = self._known(delta)
        if known is None or not delta.offset <= known < delta.offset + len(delta.text):
            return None
        if delta.attempt > self._attempt:
            self._attempt, self._offsets = delta.attempt, dict.fromkeys(self._offsets, 0)
        self._offsets[type(delta)] = delta.offset + len(delta.text)
        if known == delta.offset:
            return delta
        return replace(delta, offset=known, text=delta.text[known - delta.offset :])

    def rest_of(self, reply: StoredMessage, attempt: int) -> Iterator[DeltaFrame]:
        """The deltas that are still owed once the reply is stored."""
        # An attempt that was thought dead may finish first after all.
        offsets = self._offsets if attempt == self._attempt else dict.fromkeys(self._offsets, 0)
        for kind, text in ((ReasoningFrame, reply.reasoning or ""), (DeltaFrame, reply.content)):
            for offset in range(offsets[kind], len(text), PIECE_CHARS):
                piece = text[offset : offset + PIECE_CHARS]
                yield kind(run_id=self.run_id, attempt=attempt, offset=offset, text=piece)

    @property
    def question(self) -> Recite:
        return Recite(
            round=self._round,
            attempt=self._attempt,
            reasoning_offset=self._offsets[ReasoningFrame],
            text_offset=self._offsets[DeltaFrame],
        )

    def _known(self, delta: DeltaFrame) -> int | None:
        if delta.run_id != self.run_id or delta.attempt < self._attempt:
            return None
        return self._offsets[type(delta)] if delta.attempt == self._attempt else 0
