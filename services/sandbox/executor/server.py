"""Claims jobs while it has room, and answers for each until it is acknowledged or forgotten."""

import asyncio
from collections.abc import Coroutine
from contextlib import suppress
from pathlib import Path
from typing import Any, assert_never

import msgspec
import structlog

from schemas.problems import Unavailable
from schemas.sandbox import (
    CLAIMS,
    LEASE_SECONDS,
    NOT_RUN,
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
from services.sandbox.executor.cell import NoIsolation
from services.sandbox.executor.folders import JobFolders
from services.sandbox.executor.runner import Runner
from services.sandbox.settings import SandboxSettings
from shared.broker import Broker, Message

GRACE_SECONDS = 30

logger = structlog.get_logger()
_decode_message = msgspec.msgpack.Decoder[AttemptMessage](AttemptMessage).decode


class Server:
    def __init__(self, broker: Broker, settings: SandboxSettings, root: Path) -> None:
        self._broker = broker
        self._settings = settings
        self._root = root
        self._runner: Runner | None = None
        self._refusal = ""
        self._attempts: set[str] = set()
        self._tasks: set[asyncio.Task[None]] = set()

    async def run(self, stopping: asyncio.Event) -> None:
        try:
            self._runner = await Runner.tried(self._settings, self._root)
        except (NoIsolation, OSError) as error:
            self._refusal = f"This server cannot isolate jobs, so it runs none: {error}"[:1000]
            logger.warning("jobs_refused", reason=self._refusal)
        async with (
            self._broker.listen(STATUS, lambda m: self._spawn(self._report(m)), queue="sandbox"),
            self._broker.listen(CLAIMS, lambda m: self._spawn(self._claim(m)), queue="sandbox"),
        ):
            logger.info("ready", roles=["sandbox"])
            await stopping.wait()
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=GRACE_SECONDS)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def _standing(self) -> Standing:
        if self._runner is None:
            return Standing(state="refusing", reason=self._refusal)
        has_room = len(self._attempts) < self._settings.sandbox_concurrency
        return Standing(state="ready" if has_room else "busy")

    async def _report(self, question: Message) -> None:
        await self._answer(question, self._standing())

    async def _claim(self, offer: Message) -> None:
        try:
            envelope = msgspec.msgpack.decode(offer.data, type=JobEnvelope)
        except ValueError as error:
            reason = f"The job's envelope is not valid: {str(error)[:200]}."
            return await self._answer(offer, Standing(state="refusing", reason=reason))
        if not self._runner or self._standing().state != "ready":
            return await self._report(offer)
        self._attempts.add(envelope.attempt_id)
        try:
            with JobFolders.made(self._root, envelope) as folders:
                await self._attend(offer, self._runner, envelope, folders)
        except OSError as error:
            logger.error("job_folder_failed", reason=str(error))
            reason = f"The sandbox cannot use its folder: {error.strerror}."
            await self._answer(offer, Standing(state="refusing", reason=reason))
        finally:
            self._attempts.remove(envelope.attempt_id)

    async def _attend(
        self, offer: Message, runner: Runner, envelope: JobEnvelope, folders: JobFolders
    ) -> None:
        inbox: asyncio.Queue[Message] = asyncio.Queue()
        running: asyncio.Task[JobResult] | None = None
        try:
            async with self._broker.listen(attempt_subject(envelope.attempt_id), inbox.put_nowait):
                await self._answer(offer, Standing(state="ready"))
                while True:
                    message = await asyncio.wait_for(inbox.get(), LEASE_SECONDS)
                    answer: JobResult | bytes | None = None
                    match request := _decode_message(message.data):
                        case PutChunk():
                            folders.add_input(envelope.files[request.file].name, request.data)
                        case Wait():
                            running = running or asyncio.create_task(
                                _run(runner, envelope, folders)
                            )
                            await asyncio.wait([running], timeout=WAIT_SECONDS)
                            answer = running.result() if running.done() else None
                        case GetChunk():
                            answer = folders.artifact_chunk(request.file, request.offset)
                        case Acknowledge():
                            return
                        case _:
                            assert_never(request)
                    await self._answer(message, answer)
        except TimeoutError:
            logger.warning("job_dropped", reason="The control plane stopped asking about it.")
        finally:
            if running:
                running.cancel()
                await asyncio.wait([running])

    async def _answer(self, question: Message, answer: object) -> None:
        with suppress(Unavailable):
            await self._broker.publish(question.reply, msgspec.msgpack.encode(answer))


async def _run(runner: Runner, envelope: JobEnvelope, folders: JobFolders) -> JobResult:
    try:
        return await runner.run(envelope, folders)
    except (NoIsolation, OSError) as error:
        logger.error("job_not_run", reason=str(error))
        return JobResult(exit_code=NOT_RUN, error=f"The job could not be run: {error}"[:1000])
