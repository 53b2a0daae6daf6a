"""The control plane's side of the talk with the sandbox, whose every answer is checked."""

from contextlib import suppress
from typing import Any

import msgspec

from schemas.problems import Unavailable
from schemas.sandbox import (
    CHUNK_BYTES,
    CLAIMS,
    STATUS,
    WAIT_SECONDS,
    Acknowledge,
    AttemptMessage,
    GetChunk,
    JobEnvelope,
    JobResult,
    PutChunk,
    Standing,
    Wait,
    attempt_subject,
)
from shared.broker import REQUEST_SECONDS, Broker, NoAnswer, NobodyListening
from shared.workers.worker import Fatal, StepError


async def refusal(broker: Broker) -> str | None:
    """Why the sandbox will run no job, if it is there to say so."""
    with suppress(Unavailable, Fatal):
        standing = _checked((await broker.request(STATUS, timeout=0.5)).data, Standing)
        if standing.state == "refusing":
            return standing.reason
    return None


class RemoteAttempt:
    def __init__(self, broker: Broker, envelope: JobEnvelope) -> None:
        self._broker = broker
        self._envelope = envelope
        self._subject = attempt_subject(envelope.attempt_id)

    async def offer(self) -> Standing | None:
        """None if no sandbox answers."""
        try:
            answer = await self._broker.request(CLAIMS, msgspec.msgpack.encode(self._envelope))
        except (NoAnswer, NobodyListening):
            return None
        return _checked(answer.data, Standing)

    async def put(self, file: int, data: bytes) -> None:
        for start in range(0, len(data), CHUNK_BYTES):
            await self._ask(PutChunk(file=file, data=data[start : start + CHUNK_BYTES]), None)

    async def wait(self) -> JobResult | None:
        return await self._ask(Wait(), JobResult | None)

    async def get(self, file: int, size: int) -> bytes:
        chunks: list[bytes] = []
        for offset in range(0, size, CHUNK_BYTES):
            chunks.append(await self._ask(GetChunk(file=file, offset=offset), bytes))
            if len(chunks[-1]) != min(CHUNK_BYTES, size - offset):
                raise Fatal("The sandbox sent an artifact of another size than it declared.")
        return b"".join(chunks)

    async def acknowledge(self) -> None:
        with suppress(Unavailable):  # Its lease then runs out.
            await self._broker.publish(self._subject, msgspec.msgpack.encode(Acknowledge()))

    async def _ask(self, message: AttemptMessage, expected: Any) -> Any:
        body, patience = msgspec.msgpack.encode(message), WAIT_SECONDS + REQUEST_SECONDS
        try:
            answer = await self._broker.request(self._subject, body, timeout=patience)
        except (NoAnswer, NobodyListening):
            if not self._broker.is_connected:
                raise
            raise StepError("The sandbox went away while it had the job.") from None
        return _checked(answer.data, expected)


def _checked(data: bytes, expected: Any) -> Any:
    try:
        return msgspec.msgpack.decode(data, type=expected)
    except (ValueError, RecursionError) as error:
        raise Fatal(f"The sandbox's answer is not valid: {str(error)[:200]}.") from None
