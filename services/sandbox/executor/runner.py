"""Runs one job in a cell, holds it to its limits, and gathers what it leaves."""

import asyncio
import os
import time
from functools import partial
from pathlib import Path
from typing import Self

from schemas.sandbox import KILLED, MAX_OUTPUT_BYTES, TIMED_OUT, JobEnvelope, JobResult
from services.sandbox.executor.artifacts import Gathering
from services.sandbox.executor.cell import Cell, NoIsolation, open_cell
from services.sandbox.executor.folders import JobFolders, prepare_root
from services.sandbox.executor.policy import Policy
from services.sandbox.settings import SandboxSettings

FLOOD_BYTES = 16 << 20
MAX_LIVE_FILES = 20_000
_SAMPLE_SECONDS = 0.1


class Runner:
    def __init__(self, settings: SandboxSettings, root: Path) -> None:
        prepare_root(root)
        self._policy = Policy(settings, root / "cache")
        self._memory_mb = settings.sandbox_memory_mb

    @classmethod
    async def tried(cls, settings: SandboxSettings, root: Path) -> Self:
        """A runner that has shown, by an empty job, that it works on this machine."""
        runner = cls(settings, root)
        trial = JobEnvelope(attempt_id="trial", language="python", code="", timeout_secs=30)
        with JobFolders.made(root, trial) as folders:
            result = await runner.run(trial, folders)
        if result.exit_code:
            reason = result.error or result.stderr.decode(errors="replace").strip()[-300:]
            raise NoIsolation(f"Python does not start in the sandbox: {reason}")
        return runner

    async def run(self, envelope: JobEnvelope, folders: JobFolders) -> JobResult:
        policy, outputs = self._policy, (_Output("stdout"), _Output("stderr"))
        command = partial(policy.command, envelope.language, folders)
        async with open_cell(policy.walls, command, policy.environment, policy.filter) as cell:
            process, gathering = cell.process, Gathering(folders)
            async with asyncio.TaskGroup() as tasks:
                for output, stream in zip(outputs, (process.stdout, process.stderr), strict=True):
                    assert stream is not None
                    tasks.create_task(output.read(stream))
                exited = tasks.create_task(process.wait())
                stop = await self._watch(cell, exited, envelope.timeout_secs, outputs)
                await cell.end()
            # With a descriptor of its own, since the thread outlives a cancellation.
            await asyncio.to_thread(gathering.gather, os.dup(cell.work))
        status = exited.result()
        exit_code, error = stop or (status if status >= 0 else 128 - status, None)
        cut = [each.warning for each in outputs if each.size > MAX_OUTPUT_BYTES]
        return JobResult(
            exit_code=exit_code,
            stdout=bytes(outputs[0].kept),
            stderr=bytes(outputs[1].kept),
            error=error,
            warnings=(*cut, *gathering.warnings),
            artifacts=tuple(gathering.artifacts),
        )

    async def _watch(
        self, cell: Cell, exited: asyncio.Task[int], seconds: float, outputs: tuple["_Output", ...]
    ) -> tuple[int, str] | None:
        """Until the job exits, or gives cause to stop it: then an exit code and the cause.

        The kernel limits each process and each file. Their sums are sampled here.
        """
        deadline = time.monotonic() + seconds
        while not (await asyncio.wait([exited], timeout=_SAMPLE_SECONDS))[0]:
            if time.monotonic() > deadline:
                return TIMED_OUT, f"The job timed out after {seconds:g} s."
            if cell.memory_bytes() > self._memory_mb << 20:
                return KILLED, f"The job used more than {self._memory_mb} MB of memory."
            if sum(output.size for output in outputs) > FLOOD_BYTES:
                return KILLED, f"The job printed more than {FLOOD_BYTES >> 20} MB."
            if cell.file_count() > MAX_LIVE_FILES:
                return KILLED, f"The job made more than {MAX_LIVE_FILES:,} files."
        return None


class _Output:
    def __init__(self, name: str) -> None:
        self.kept = bytearray()
        self.size = 0
        self.warning = f"Only the first {MAX_OUTPUT_BYTES >> 10} KB of {name} were kept."

    async def read(self, stream: asyncio.StreamReader) -> None:
        while data := await stream.read(1 << 16):
            self.size += len(data)
            self.kept += data[: MAX_OUTPUT_BYTES - len(self.kept)]
