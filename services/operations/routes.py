"""The operator's view, for administrators."""

from schemas.operations import FailedStepStatus, Status
from services.operations.retry import retry_steps
from services.operations.status import gather_status
from shared.http.call import Call
from shared.http.routes import Routes

routes = Routes("Operations")


@routes.get("/status", access="admin")
async def get_status(call: Call) -> Status:
    """Streams, lag, workers, processes, failed steps and events that could not be applied."""
    return await gather_status(call.runtime)


@routes.post("/failed-steps/{step_id}/retry", status=202, access="admin")
async def retry_failed_step(call: Call, step_id: str) -> FailedStepStatus:
    return (await retry_steps(call.runtime, step_id))[0]
