"""`run_code`, which gives a character the same jobs that its owner has."""

import asyncio
from contextlib import suppress
from typing import Annotated

import msgspec

from projections.jobs import job_json
from schemas.base import Shape
from schemas.jobs import Job, JobStatus, NewJob
from schemas.problems import Problem
from schemas.sandbox import Code, FileEntry, Language, TimeoutSecs
from services.sandbox import jobs
from shared.extensions import Tool
from shared.ids import new_id
from shared.scope import Scope

# Output competes with the conversation for the model's context. The job keeps all of it.
_SHOWN_CHARS = 8000


class RunCode(Shape):
    language: Language = "python"
    code: Annotated[Code, msgspec.Meta(description="A whole program. Print what you want to see.")]
    timeout_secs: TimeoutSecs = 10


class CodeRan(Shape, omit_defaults=True):
    job_id: str
    status: JobStatus
    exit_code: int | None
    stdout: str
    stderr: str = ""
    error: str | None = None
    warnings: tuple[str, ...] = ()
    artifacts: tuple[FileEntry, ...] = ()


async def _run_code(scope: Scope, call: RunCode) -> CodeRan:
    id = new_id()
    try:
        await jobs.submit(scope, id, NewJob(**msgspec.structs.asdict(call)))
        await jobs.wait_for_end(scope, id, None)
    except asyncio.CancelledError:
        with suppress(Problem):
            await jobs.cancel(scope, id)
        raise
    job = (await job_json(await scope.read(latest=True), id)).decode(Job)
    return CodeRan(
        job_id=id,
        status=job.status,
        exit_code=job.exit_code,
        stdout=_shortened(job.stdout),
        stderr=_shortened(job.stderr),
        error=job.error,
        warnings=tuple(job.warnings),
        artifacts=tuple(FileEntry(name=a.name, size_bytes=a.size_bytes) for a in job.artifacts),
    )


def _shortened(text: str) -> str:
    if len(text) <= _SHOWN_CHARS:
        return text
    half = _SHOWN_CHARS // 2
    return f"{text[:half]}\n[{len(text) - _SHOWN_CHARS:,} characters left out]\n{text[-half:]}"


RUN_CODE = Tool(
    name="run_code",
    description=(
        "Run a Python or shell program in a sandbox with no network, and get its output. "
        "Each run starts in an empty folder; files written there are kept for the user."
    ),
    input=RunCode,
    run=_run_code,
)
