"""Sandbox jobs."""

from collections.abc import AsyncGenerator

from starlette.responses import Response

from schemas.jobs import Job, JobQuery, JobSummary
from services.console.rendering import page
from services.console.routing import PAGE_SIZE, Listing, Pages
from services.console.streams import QUIET_SECONDS, html_event
from services.sandbox.decider import JOB
from services.sandbox.routes import get_job, list_jobs
from shared.http.call import Call
from shared.http.paging import Paging
from shared.http.sse import KEEP_ALIVE, EventStream
from shared.log.live import committed

pages = Pages()


@pages.page("/vault/jobs")
async def show_jobs(call: Call, query: Listing) -> Response:
    listed = await list_jobs(call, Paging(limit=PAGE_SIZE, offset=query.offset))
    jobs = listed.decode(list[JobSummary])
    return await page(call, "vault/jobs.html", jobs=jobs, more=query.next_page(call, len(jobs)))


@pages.page("/vault/jobs/{job_id}")
async def show_job(call: Call, job_id: str) -> Response:
    job = (await get_job(call, job_id, JobQuery())).decode(Job)
    return await page(call, "vault/job.html", job=job)


@pages.get("/vault/jobs/live")
async def follow_jobs(call: Call) -> EventStream:
    async def changes() -> AsyncGenerator[bytes]:
        async with call.runtime.live.inbox(committed(owner=call.owner, kind=JOB.kind)) as inbox:
            inbox.miss()
            while True:
                has_changed = inbox.missed or bool(inbox.messages)
                inbox.miss()
                inbox.missed = False
                yield html_event("sync", "") if has_changed else KEEP_ALIVE
                await inbox.wait(QUIET_SECONDS)

    return await EventStream.open(changes(), until=call.runtime.stopping)
