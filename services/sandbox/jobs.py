"""Submitting, awaiting and canceling a job, for the routes and the tool alike."""

import asyncio
import base64
from contextlib import aclosing, suppress

from schemas.jobs import (
    EndJob,
    InputFile,
    JobDeleted,
    JobEnded,
    JobOutcome,
    JobSpec,
    NewJob,
    StoredFile,
    SubmitJob,
)
from schemas.problems import Invalid, Problem
from schemas.sandbox import KILLED, FileEntry, check_files
from services.sandbox.decider import JOB
from services.sandbox.remote import refusal
from services.sandbox.settings import JobSettings
from shared.ids import derived_id
from shared.log.events import Recorded
from shared.scope import Scope


async def submit(scope: Scope, id: str, job: NewJob) -> None:
    contents = _contents(job)
    if not scope.runtime.context.add_settings(JobSettings).jobs_enabled:
        raise Problem(503, "SANDBOX_UNAVAILABLE", "Running code is turned off (JOBS_ENABLED).")
    if reason := await refusal(scope.runtime.broker):
        raise Problem(503, "SANDBOX_UNAVAILABLE", reason)
    files: list[StoredFile] = []
    if contents and (await scope.load(JOB, id)).state.phase == "absent":
        for name, data in contents:
            blob, file_id = await scope.blobs.put(scope.owner, id, data), derived_id(id, name)
            files.append(StoredFile(id=file_id, name=name, size_bytes=len(data), blob=blob))
    spec = JobSpec(
        language=job.language, code=job.code, timeout_secs=job.timeout_secs, files=tuple(files)
    )
    await scope.dispatch(SubmitJob(id=id, spec=spec))


async def wait_for_end(scope: Scope, id: str, seconds: float | None) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds), scope.follow(JOB.kind, id) as feed:
            job = await scope.load(JOB, id, latest=True)
            if not job.state.is_open:
                return
            async with aclosing(feed.items(job.sequence)) as items:
                async for item in items:
                    if isinstance(item, Recorded) and isinstance(item.data, JobEnded | JobDeleted):
                        return


async def cancel(scope: Scope, id: str) -> None:
    outcome = JobOutcome(status="canceled", exit_code=KILLED, error="The job was canceled.")
    await scope.dispatch(EndJob(id=id, outcome=outcome))


def _contents(job: NewJob) -> list[tuple[str, bytes]]:
    files = job.files
    if isinstance(files, dict):
        files = [InputFile(name=name, content=text) for name, text in files.items()]
    try:
        contents = [(file.name, _bytes_of(file)) for file in files]
        check_files([FileEntry(name=name, size_bytes=len(data)) for name, data in contents])
    except ValueError as error:
        raise Invalid(f"files: {error}.") from None
    return contents


def _bytes_of(file: InputFile) -> bytes:
    if file.encoding == "utf-8":
        return file.content.encode()
    try:
        return base64.b64decode("".join(file.content.split()), validate=True)
    except ValueError:
        raise ValueError(f"The content of {file.name[:80]!r} is not base64") from None
