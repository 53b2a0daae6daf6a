"""Erasure, and what it may cross with."""

from schemas.accounts import CloseAccount, Identity, OpenAccount
from services.accounts.bootstrap import sign_in_token
from services.accounts.decider import INSTALLATIONS
from services.accounts.tokens import owner_of
from services.operations.rebuild import verify
from services.operations.status import gather_status
from shared.log.events import Address
from tests.support.counters import Add, Remove, no_progress, total_of
from tests.support.waiting import eventually_async


async def test_a_tombstone_erases_events_blobs_and_secrets_from_the_disk(processes, tmp_path):
    runtime = await processes.start("projector", "enrichment")
    scope = runtime.scope("ada")
    await scope.dispatch(Add(id="a", note="unsayable"))
    await scope.dispatch(Add(id="a", note="unsayable" * 100_000))
    await scope.dispatch(Add(id="kept", note="memorable"))
    await runtime.secrets.put("ada", "a", "sk-1")

    def on_disk(word):
        return any(word in file.read_bytes() for file in tmp_path.rglob("*.blk"))

    async def no_secret_is_left():
        return not [each async for each in runtime.secrets.all_sealed()]

    assert on_disk(b"unsayable")
    await scope.dispatch(Remove(id="a"))
    await eventually_async(no_secret_is_left)
    assert on_disk(b"memorable") and not on_disk(b"unsayable")
    left = [
        type(each.data).__name__ async for each in runtime.log.read(Address("ada", "counter", "a"))
    ]
    assert (left, await total_of(runtime)) == (["Removed"], None)
    assert await verify(runtime, no_progress) == []


async def test_an_erased_event_is_no_longer_listed_as_unapplied(processes):
    runtime = await processes.start("projector")
    for id in ("a", "ab"):
        await runtime.scope("ada").dispatch(Add(id=id, amount=-1))
    await runtime.scope("ada").dispatch(Remove(id="a"))
    await runtime.caught_up()
    (left,) = (await gather_status(runtime)).unapplied_events
    assert left.subject.endswith(".counter.ab.Added")


async def test_verify_passes_over_an_account_that_is_half_erased(processes):
    runtime = await processes.start("projector")
    for command in (OpenAccount(identity=Identity()), Add(id="a"), CloseAccount()):
        await runtime.scope("ada").dispatch(command)
    await runtime.caught_up()
    await runtime.log.stream_of("ada").erase(runtime.log.subject(Address("ada", "counter", "*")))
    assert await verify(runtime, no_progress) == []


async def test_a_start_goes_on_while_the_first_administrator_is_being_erased(processes):
    runtime = await processes.start(extend=lambda context: context.add_aggregate(INSTALLATIONS))
    await runtime.scope(owner_of(await sign_in_token(runtime))).dispatch(CloseAccount())
    assert await sign_in_token(runtime) is None
