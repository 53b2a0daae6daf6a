"""Jobs: this package is their control plane, and `executor` is the untrusted sandbox process."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from shared.extensions import ExtensionContext


def register(context: "ExtensionContext") -> None:
    # Imported here, because the executor passes through this module and must load none of it.
    from projections.jobs import JOBS
    from services.sandbox.decider import JOB
    from services.sandbox.routes import routes
    from services.sandbox.settings import JobSettings, SandboxSettings
    from services.sandbox.tool import RUN_CODE
    from services.sandbox.worker import job_worker

    settings = context.add_settings(JobSettings)
    context.add_settings(SandboxSettings)
    context.add_aggregate(JOB)
    context.add_projection(JOBS)
    context.add_routes(routes)
    context.add_worker(job_worker(settings.jobs_concurrency))
    context.add_tool(RUN_CODE)
