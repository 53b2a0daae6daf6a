"""Tool calls that wait for a person."""

from projections.approvals import find_approval, waiting_approvals
from schemas.base import Id, JsonObject
from schemas.chat.commands import DecideApproval
from schemas.chat.runs import Approval
from schemas.problems import Invalid, InvalidStateTransition, NotFound
from schemas.tools import CheckArguments, Decision
from shared.http.call import Call
from shared.http.paging import Paging, paged
from shared.http.routes import Routes
from shared.readmodels.reads import Json

routes = Routes("Tools")


class ApprovalQuery(Paging):
    chat_id: Id | None = None


@routes.get("/approvals")
async def list_approvals(call: Call, query: ApprovalQuery) -> Json[list[Approval]]:
    """The calls that are waiting, oldest first."""
    rows = await waiting_approvals(await call.read(), query.chat_id, query.limit + 1, query.offset)
    return paged(call, query, rows)


@routes.get("/approvals/{approval_id}")
async def get_approval(call: Call, approval_id: str) -> Approval:
    """One request for approval, waiting or not."""
    approval = await find_approval(await call.read(), approval_id)
    if approval is None:
        raise NotFound("Approval", "APPROVAL_NOT_FOUND")
    return approval


@routes.post("/approvals/{approval_id}")
async def decide_approval(call: Call, approval_id: str, body: Decision) -> Approval:
    """Approve a call, with other arguments if you like, or deny it. The model sees the comment."""
    approval = await get_approval(call, approval_id)
    wanted = body.arguments if body.decision == "approve" else None
    if approval.status == "pending":
        edited = None if wanted == approval.arguments else wanted
        if edited is not None:
            await _check(call, approval, edited)
        await call.dispatch(
            DecideApproval(
                id=approval.chat_id,
                call_id=approval.id,
                decision=body.decision,
                arguments=edited,
                comment=body.comment,
            )
        )
        approval = await get_approval(call, approval_id)
    # Repeating a decision is harmless. Any other comes too late.
    status = "approved" if body.decision == "approve" else "denied"
    if approval.status != status or wanted not in (None, approval.arguments):
        raise InvalidStateTransition(approval.status, body.decision, [])
    return approval


async def _check(call: Call, approval: Approval, arguments: JsonObject) -> None:
    assert approval.server_id, "built-in tools need no approval"
    check = CheckArguments(server_id=approval.server_id, tool=approval.tool, arguments=arguments)
    if faults := await call.ask(check):
        message = f"The arguments do not fit the tool: {'; '.join(faults)}."
        raise Invalid(message, {"faults": faults})
