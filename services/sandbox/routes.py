"""`/jobs`."""

from starlette.responses import Response

from projections.jobs import job_json, job_rows
from schemas.jobs import Artifact, DeleteJob, Job, JobQuery, JobSummary, NewJob
from schemas.sandbox import MAX_FILE_BYTES
from services.sandbox import jobs
from services.sandbox.decider import JOB
from services.sandbox.promotion import promote
from shared.http.call import Call
from shared.http.downloads import file_headers
from shared.http.paging import Paging, paged
from shared.http.routes import Routes
from shared.readmodels.reads import Json

routes = Routes("Jobs")


@routes.post("/jobs", status=202, max_bytes=MAX_FILE_BYTES * 8 // 5)
async def submit_job(call: Call, body: NewJob) -> Json[Job]:
    """Run code in the sandbox. 503 gives the reason if this server cannot isolate it."""
    id = call.new_id("job")
    await jobs.submit(call, id, body)
    call.headers["Location"] = f"/api/v1/jobs/{id}"
    return await job_json(await call.read(), id)


@routes.get("/jobs")
async def list_jobs(call: Call, query: Paging) -> Json[list[JobSummary]]:
    """Your jobs, newest first, without their code and output."""
    return paged(call, query, await job_rows(await call.read(), query.limit + 1, query.offset))


@routes.get("/jobs/{job_id}")
async def get_job(call: Call, job_id: str, query: JobQuery) -> Json[Job]:
    """`exitCode` is null until the job has ended."""
    if query.wait_secs:
        await jobs.wait_for_end(call, job_id, query.wait_secs)
    return await job_json(await call.read(latest=True), job_id)


@routes.post("/jobs/{job_id}/cancel")
async def cancel_job(call: Call, job_id: str) -> Json[Job]:
    """Stop a job. One that has ended stays as it is."""
    await jobs.cancel(call, job_id)
    return await job_json(await call.read(), job_id)


@routes.delete("/jobs/{job_id}")
async def delete_job(call: Call, job_id: str) -> None:
    """Stop a job and erase it with its files. Promoted copies stay in the vault."""
    await call.dispatch(DeleteJob(id=job_id))


@routes.get("/jobs/{job_id}/artifacts/{artifact_id}", returns={200: "application/octet-stream"})
async def download_artifact(call: Call, job_id: str, artifact_id: str) -> Response:
    """An artifact's bytes, always as a download."""
    artifact = (await call.load(JOB, job_id)).state.artifact(artifact_id)
    headers = file_headers(artifact.name.rpartition("/")[2])
    data = await call.blobs.get(artifact.blob)
    return Response(data, headers=headers, media_type="application/octet-stream")


@routes.post("/jobs/{job_id}/artifacts/{artifact_id}/promote")
async def promote_artifact(call: Call, job_id: str, artifact_id: str) -> Artifact:
    """Copy an artifact into your library. `itemId` names the item, and is the same on a repeat."""
    await promote(call, job_id, artifact_id)
    job = (await job_json(await call.read(), job_id)).decode(Job)
    return next(artifact for artifact in job.artifacts if artifact.id == artifact_id)
