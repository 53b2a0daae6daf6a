"""The commands that change something, and what the workers then clear away."""

import asyncio
import json

import pytest

from schemas.accounts import AccountBeingErased
from schemas.steps import FailedStep, FailStep
from schemas.vault.uploads import FileFacts, InitiateUpload
from services.operations.history import Filter, past
from services.transfer.importing import import_file
from shared.ids import new_id
from tests.support import sillytavern as st
from tests.support.documents import pdf_of
from tests.support.responses import ok
from tests.support.vault import attach, initiate, save
from tests.support.waiting import eventually, eventually_async

DAY = 86_400


def owner_of(api):
    return ok(api.get("/auth/me"))["id"]


async def test_nothing_is_left_of_an_account_even_by_an_import_that_outlasts_it(
    stack, api, runtime
):
    owner = owner_of(api)
    attach(api, save(api))

    async def is_erased():
        types = [event.type async for _, event in past(runtime, Filter(owner=owner))]
        return types == ["hearthlog.account.AccountErased"] and not await runtime.blobs.names(owner)

    assert (await asyncio.to_thread(stack.cli, "users", "erase", owner, "--yes")).returncode == 0
    await eventually_async(is_erased)
    for file in (pdf_of("Written too late"), st.as_bytes(st.card())):
        with pytest.raises(AccountBeingErased):
            await import_file(runtime.scope(owner), file, "")
        await eventually_async(is_erased)


async def upload_that_expired(scope, seconds_ago):
    file = FileFacts(filename="a.txt", mime_type="text/plain", size_bytes=1, kind="file")
    command = InitiateUpload(id=new_id(), file=file, lifetime_seconds=-seconds_ago)
    return (await scope.dispatch(command)).recorded


async def test_an_upload_is_erased_a_day_after_it_expired(api, runtime):
    scope = runtime.scope(owner_of(api))
    recent, abandoned = [await upload_that_expired(scope, age) for age in (DAY - 600, DAY + 600)]
    ok(initiate(api), 201)
    eventually(lambda: api.get(f"/uploads/{abandoned.aggregate_id}").status_code == 404)
    assert ok(api.get(f"/uploads/{recent.aggregate_id}"))["status"] == "EXPIRED"


async def test_retry_queues_a_failed_step_and_strikes_it_off(stack, api, runtime):
    scope = runtime.scope(owner_of(api))
    woke = await upload_that_expired(scope, 0)
    step = FailedStep(
        worker="delete-uploads",
        kind=woke.kind,
        aggregate_id=woke.aggregate_id,
        event_id=woke.id,
        event_type="UploadInitiated",
        reason="No luck.",
    )
    await scope.dispatch(FailStep(id=(id := new_id()), step=step))
    queued_before = await runtime.backlog.stream.head()
    printed = await asyncio.to_thread(stack.cli, "retry", id, "--json")
    (retried,) = json.loads(printed.stdout)
    assert (retried["id"], retried["reason"]) == (id, "No luck.")

    async def is_queued():
        return await runtime.backlog.stream.head() > queued_before

    await eventually_async(is_queued)
    assert api.post(f"/failed-steps/{id}/retry").status_code == 404


def test_tokens_acts_for_an_administrator_whom_the_command_line_made(stack):
    made = json.loads(stack.cli("users", "create", "Operator", "--admin", "--json").stdout)
    (token,) = json.loads(stack.cli("tokens", "list", "--json").stdout)
    assert token["id"] == made["token"]["id"]
