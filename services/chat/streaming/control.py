"""What a gateway can ask of the worker that is writing a reply."""

from contextlib import suppress

import msgspec

from schemas.base import Shape
from schemas.chat.live import DeltaFrame, ReasoningFrame
from schemas.problems import Unavailable
from shared.scope import Scope

_PATIENCE_SECONDS = 2


class Stop(Shape, tag=True):
    """Close the provider's request, and end the run with the text so far."""


class Recite(Shape, tag=True):
    """Give the next piece of what a follower lacks."""

    round: int
    attempt: int
    reasoning_offset: int
    text_offset: int


decode_delta = msgspec.json.Decoder[DeltaFrame | ReasoningFrame](DeltaFrame | ReasoningFrame).decode


def subject(owner: str, chat_id: str, run_id: str) -> str:
    return f"reply.{owner}.{chat_id}.{run_id}"


async def ask_writer(scope: Scope, chat_id: str, run_id: str, question: Stop | Recite) -> bytes:
    """Empty if there is nothing to say, or no worker is on the reply."""
    to, body = subject(scope.owner, chat_id, run_id), msgspec.json.encode(question)
    with suppress(Unavailable):
        return (await scope.runtime.broker.request(to, body, timeout=_PATIENCE_SECONDS)).data
    return b""
