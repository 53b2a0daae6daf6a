"""Takes a job to the sandbox and records how it ended.

A job can change nothing outside itself, so after a crash it is simply run again.
"""

import asyncio
import time
from contextlib import suppress

from schemas.jobs import (
    EndJob,
    JobNotFound,
    JobOutcome,
    JobSpec,
    JobSubmitted,
    StartJob,
    StoredFile,
)
from schemas.problems import Unavailable
from schemas.sandbox import NOT_RUN, FileEntry, JobEnvelope, JobResult
from services.sandbox.decider import JOB
from services.sandbox.remote import RemoteAttempt
from shared.encoding import clean
from shared.ids import derived_id, new_id
from shared.log.events import Recorded
from shared.workers.worker import Fatal, Step, Worker

ABSENCE_SECONDS = 20
"""How long a job waits for a sandbox that is not there."""
_OVERTIME_SECONDS = 30
_NO_SANDBOX = (
    "No sandbox process is running. Start `hearthlog run sandbox`; "
    "with your own NATS server, it needs SANDBOX_NATS_URL."
)


def job_worker(concurrency: int) -> Worker:
    return Worker(
        name="run-job",
        role="tools",
        events=JobSubmitted,
        step=_run,
        give_up=_give_up,
        concurrency=concurrency,
        spare_places=1,
        retry_delay=0.5,
        resumes_after_restore=False,
    )


async def _run(step: Step, submitted: Recorded[JobSubmitted]) -> None:
    id, spec = submitted.aggregate_id, submitted.data.spec
    if not (remote := await _claimed(step, id, spec)):
        return
    try:
        if result := await _result(step, id, spec, remote):
            outcome = await _outcome(step, id, result, remote)
            await step.dispatch(EndJob(id=id, outcome=outcome))
    except JobNotFound:
        # It was deleted meanwhile, perhaps before these were stored.
        for name in await step.blobs.names(step.owner, id):
            await step.blobs.erase(name)
    finally:
        await remote.acknowledge()


async def _give_up(step: Step, submitted: Recorded[JobSubmitted], reason: str) -> None:
    outcome = JobOutcome(status="failed", exit_code=NOT_RUN, error=reason)
    with suppress(JobNotFound):
        await step.dispatch(EndJob(id=submitted.aggregate_id, outcome=outcome))


def _envelope(spec: JobSpec) -> JobEnvelope:
    return JobEnvelope(
        attempt_id=new_id(),
        language=spec.language,
        code=spec.code,
        timeout_secs=spec.timeout_secs,
        files=tuple(FileEntry(name=file.name, size_bytes=file.size_bytes) for file in spec.files),
    )


async def _claimed(step: Step, id: str, spec: JobSpec) -> RemoteAttempt | None:
    """Offer the job until a sandbox takes it. None if it is no longer wanted."""
    last_seen, pause = time.monotonic(), 0.02
    while (await step.load(JOB, id, latest=True)).state.is_open:
        # A new id each time, or a sandbox whose answer came too late would share the attempt.
        remote = RemoteAttempt(step.runtime.broker, _envelope(spec))
        if standing := await remote.offer():
            if standing.state == "ready":
                return remote
            if standing.state == "refusing":
                raise Fatal(standing.reason)
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > ABSENCE_SECONDS:
            raise Fatal(_NO_SANDBOX)
        if step.runtime.stopping.is_set():
            raise Unavailable("This process is stopping.")
        await asyncio.sleep(pause := min(pause * 2, 0.5))
    return None


async def _result(step: Step, id: str, spec: JobSpec, remote: RemoteAttempt) -> JobResult | None:
    """None if the job was canceled."""
    for number, file in enumerate(spec.files):
        await remote.put(number, await step.blobs.get(file.blob))
    state = (await step.dispatch(StartJob(id=id))).state
    deadline = time.monotonic() + spec.timeout_secs + _OVERTIME_SECONDS
    while state.is_open:
        if result := await remote.wait():
            return result
        if time.monotonic() > deadline:
            raise Fatal("The sandbox did not end the job at its time limit.")
        state = (await step.load(JOB, id, latest=True)).state
    return None


async def _outcome(step: Step, id: str, result: JobResult, remote: RemoteAttempt) -> JobOutcome:
    artifacts: list[StoredFile] = []
    for number, entry in enumerate(result.artifacts):
        data = await remote.get(number, entry.size_bytes)
        blob = await step.blobs.put(step.owner, id, data)
        file_id = derived_id(id, entry.name)
        artifacts.append(StoredFile(id=file_id, name=entry.name, size_bytes=len(data), blob=blob))
    return JobOutcome(
        status="failed" if result.exit_code or result.error else "completed",
        exit_code=result.exit_code,
        stdout=clean(result.stdout.decode(errors="replace")),
        stderr=clean(result.stderr.decode(errors="replace")),
        error=result.error,
        warnings=result.warnings,
        artifacts=tuple(artifacts),
    )
