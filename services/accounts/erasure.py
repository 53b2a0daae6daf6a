"""Erases everything that a closed account has."""

from schemas.accounts import ACCOUNT, AccountClosed, FinishErasure
from services.accounts.decider import ACCOUNTS
from shared.log.events import Address, Recorded
from shared.workers.worker import Step, Worker


async def erase_account(step: Step, _closed: Recorded[AccountClosed]) -> None:
    if (await step.load(ACCOUNTS, ACCOUNT, latest=True)).state.status != "closed":
        return
    log, owner = step.runtime.log, step.owner
    for kind in step.runtime.context.aggregates.keys() - {ACCOUNTS.kind}:
        await log.stream_of(owner).erase(log.subject(Address(owner, kind, "*")))
    for name in await step.blobs.names(owner):
        await step.blobs.erase(name)
    await step.secrets.erase(f"{owner}.>")
    await step.dispatch(FinishErasure())


WORKER = Worker(
    name="erase-account", role="enrichment", events=AccountClosed, step=erase_account, concurrency=2
)
