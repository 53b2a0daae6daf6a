"""The administrator's status page, in a browser."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

from playwright.sync_api import expect

from schemas.steps import FailedStep, FailStep
from services.features import load_extensions
from shared.ids import new_id
from shared.runtime import open_runtime


async def give_up_a_step(owner, reason):
    async with open_runtime(load_extensions()) as runtime:
        step = FailedStep(
            worker=next(iter(runtime.context.workers)),
            kind="item",
            aggregate_id=new_id(),
            event_id=new_id(),
            event_type="ItemCreated",
            reason=reason,
        )
        await runtime.scope(owner).dispatch(FailStep(id=new_id(), step=step))


def test_a_failed_step_appears_by_itself_and_leaves_when_retried(visitor, stack, api, monkeypatch):
    for name, value in stack.running.settings().items():
        monkeypatch.setenv(name, value)
    visitor.page.goto("/admin")
    expect(visitor.page.get_by_role("img", name="Lag over time")).to_be_visible()
    reason = f"<b>Broken</b> {new_id()}"
    with ThreadPoolExecutor() as other_thread:  # Playwright has this one's event loop.
        other_thread.submit(
            asyncio.run, give_up_a_step(api.headers["X-Dev-User-Id"], reason)
        ).result()
    row = visitor.page.locator(".row", has_text=reason)
    expect(row).to_be_visible()
    visitor.audit()
    row.get_by_role("button", name="Retry").click()
    expect(row).to_have_count(0)
