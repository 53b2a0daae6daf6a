"""The kernel behind a proxy: one test for each way in which a broken link could leave it stuck."""

import asyncio
import os
from contextlib import nullcontext, suppress
from urllib.parse import urlsplit

import msgspec
import pytest

from schemas.base import Request
from schemas.problems import Unavailable
from services.cli.ports import free_port
from services.operations.rebuild import verify
from shared import broker
from shared.http.call import Call, User
from shared.http.routes import Route
from shared.log.commands import OutcomeUnknown
from shared.readmodels import sessions
from shared.stream import Stream
from shared.workers import loop, queues
from shared.workers.worker import Worker
from tests.support.counters import COUNTER, Add, Added, total_of
from tests.support.proxy import Proxy
from tests.support.waiting import eventually_async


@pytest.fixture
async def start_behind(processes, monkeypatch):
    """Starts a runtime that reaches one of its servers through a proxy."""
    proxies = []

    async def start(setting, *roles, **options):
        url = os.environ[setting]
        proxies.append(proxy := await Proxy(free_port(), urlsplit(url).port).__aenter__())
        with monkeypatch.context() as patch:
            patch.setenv(setting, url.replace(f":{proxy.target}", f":{proxy.port}"))
            return await processes.start(*roles, **options), proxy

    yield start
    await processes.stop_all()
    for proxy in proxies:
        await proxy.__aexit__()


async def succeeds(work):
    async def attempt():
        with suppress(Unavailable):
            return await work()

    return await eventually_async(attempt)


def worker(step):
    return Worker(name="work", role="llm", events=Added, step=step)


async def test_a_write_whose_receipt_is_lost_gives_its_own_outcome(processes, start_behind):
    runtime, proxy = await start_behind("NATS_URL")
    with proxy.mode("lose-acks"):
        writing = asyncio.create_task(runtime.scope("ada").dispatch(Add(id="a")))
        await eventually_async(lambda: proxy.lost_acknowledgements)
        later = await (await processes.start()).scope("ada").dispatch(Add(id="a"))
    outcome = await writing
    assert (outcome.state, outcome.sequence, outcome.recorded.sequence) == (1, 1, 1)
    assert (await runtime.scope("ada").load(COUNTER, "a")).state == later.state == 2


async def test_writes_in_line_behind_one_in_doubt_are_refused_with_it(start_behind, monkeypatch):
    runtime, proxy = await start_behind("NATS_URL")
    sent, request = [], runtime.broker.request
    monkeypatch.setattr(broker.Broker.request, "__defaults__", (b"", None, 0.1))
    monkeypatch.setattr(runtime.broker, "request", lambda *a: sent.append(a) or request(*a))
    with proxy.mode("stall"):
        writes = (runtime.scope("ada").dispatch(Add(id="a")) for _ in range(5))
        errors = await asyncio.gather(*writes, return_exceptions=True)
    assert [type(error) for error in errors] == [OutcomeUnknown, *[Unavailable] * 4]
    assert len(sent) == 2


async def test_a_dead_link_with_unsent_bytes_is_replaced(start_behind):
    runtime, proxy = await start_behind("NATS_URL")
    proxy.black_hole()
    async with asyncio.timeout(30):
        with suppress(Unavailable):
            for _ in range(40):
                await runtime.broker.publish("nowhere", bytes(1 << 20))
                await asyncio.sleep(0)
    await succeeds(lambda: runtime.scope("ada").dispatch(Add(id="a")))


async def test_an_error_from_the_server_does_not_end_the_connection_for_good(processes):
    runtime = await processes.start()
    reconnected = asyncio.Event()
    runtime.broker.on_reconnect.add(reconnected.set)
    await runtime.broker.publish("too many words in this subject")
    await asyncio.wait_for(reconnected.wait(), 30)
    await runtime.scope("ada").dispatch(Add(id="a"))


async def test_a_projector_leaves_a_dead_link(processes, start_behind, monkeypatch):
    monkeypatch.setenv("LOG_PARTITIONS", "1")
    monkeypatch.setattr(sessions, "SILENT_SECONDS", 3)
    _, proxy = await start_behind("DATABASE_URL", "projector")
    runtime = await processes.start()
    for total in (1, 2):
        await runtime.scope("ada").dispatch(Add(id="a"))
        assert await succeeds(lambda: total_of(runtime)) == total
        proxy.black_hole()


async def test_a_claim_held_in_mid_batch_by_a_silent_client_is_ended(
    processes, start_behind, monkeypatch
):
    monkeypatch.setattr(sessions, "SILENT_SECONDS", 1)
    monkeypatch.setattr(sessions, "_WATCH_SECONDS", 0.5)
    silent, proxy = await start_behind("DATABASE_URL")
    holder = await silent.database.connect()
    await holder.execute("SELECT pg_advisory_lock(1)")
    statement = await holder.prepare("SELECT length($1::bytea)")
    proxy.black_hole(after_bytes=200_000)
    batch = asyncio.create_task(statement.executemany([(bytes(1000),)] * 1000))
    await proxy.swallowed.wait()
    other = (await processes.start()).database
    watching = asyncio.create_task(sessions.Sessions(other).watch())
    async with other.connection(timeout=10) as connection:
        await connection.execute("SELECT pg_advisory_xact_lock(1)")
    holder.terminate()
    watching.cancel()
    await asyncio.gather(batch, watching, return_exceptions=True)


async def test_a_step_that_is_delivered_again_while_it_runs_runs_once(processes, monkeypatch):
    monkeypatch.setattr(queues, "ACK_WAIT_SECONDS", 1)
    monkeypatch.setattr(loop, "_HEARTBEAT_SECONDS", 60)
    attempts = []

    async def step(step, _recorded):
        attempts.append(step.attempt)
        await asyncio.Event().wait()

    async def deliveries():
        info = await runtime.log.stream_of("ada").api("CONSUMER.INFO", suffix=".work")
        return info["delivered"]["consumer_seq"] >= 3

    runtime = await processes.start("llm", workers=[worker(step)])
    await runtime.scope("ada").dispatch(Add(id="a"))
    await eventually_async(lambda: attempts and deliveries())
    assert attempts == [1]


async def test_a_step_is_not_begun_anew_while_the_log_refuses_its_result(processes, monkeypatch):
    begun, done = [], asyncio.Event()

    async def step(step, recorded):
        if recorded.aggregate_id == "a":
            begun.append(recorded.id)
            await step.dispatch(Add(id="result"))
            done.set()

    runtime = await processes.start("llm", workers=[worker(step)])
    append, refusals = runtime.log.append, [Unavailable("The disk is full.")] * 2

    async def refusing(address, *arguments, **options):
        if address.id == "result" and refusals:
            raise refusals.pop()
        return await append(address, *arguments, **options)

    monkeypatch.setattr(runtime.log, "append", refusing)
    await runtime.scope("ada").dispatch(Add(id="a"))
    await done.wait()
    assert len(begun) == 1


async def test_a_step_doubts_a_leader_that_lacks_its_event(processes, monkeypatch):
    totals = asyncio.Queue()

    async def step(step, recorded):
        totals.put_nowait((await step.load(COUNTER, recorded.aggregate_id, latest=True)).state)

    runtime = await processes.start("llm", workers=[worker(step)])
    last, stale = runtime.log.last, [None]

    async def lagging(address):
        return stale.pop() if stale else await last(address)

    monkeypatch.setattr(runtime.log, "last", lagging)
    await (await processes.start()).scope("ada").dispatch(Add(id="a"))
    assert await totals.get() == 1


@pytest.mark.parametrize(
    ("leader", "heard_seconds_ago", "is_trusted"),
    [
        ("a", {"b": 0.5, "c": 60}, True),
        ("a", {"b": 5, "c": 60}, False),
        ("a", {"b": 0, "c": 0}, False),
        ("a", {}, False),
        ("b", {"b": 0.5, "c": 0.5}, False),
        ("", {"b": 0.5, "c": 0.5}, False),
    ],
)
async def test_only_a_leader_in_touch_with_a_majority_gives_the_head(
    leader, heard_seconds_ago, is_trusted
):
    peers = [{"name": name, "active": int(ago * 1e9)} for name, ago in heard_seconds_ago.items()]
    cluster = {"leader": leader, "replicas": peers}
    info = {"state": {"last_seq": 7}, "config": {"num_replicas": 3}, "cluster": cluster}

    class Node:
        async def request(self, *_):
            return broker.Message(None, data=msgspec.json.encode(info))

    with nullcontext() if is_trusted else pytest.raises(Unavailable, match="no leader"):
        assert await Stream(Node(), "HEARTHLOG_0").head() == 7


async def test_a_page_with_a_gap_is_refused(processes, monkeypatch):
    runtime = await processes.start()
    for _ in range(3):
        await runtime.scope("ada").dispatch(Add(id="a"))
    stream, gather = runtime.log.stream_of("ada"), runtime.broker.gather
    assert len(await stream.page(">", 0)) == 3

    async def lossy(*arguments):
        first, _, *rest = await gather(*arguments)
        return [first, *rest]

    monkeypatch.setattr(runtime.broker, "gather", lossy)
    with pytest.raises(Unavailable, match="lost"):
        await stream.page(">", 0)


class Greet(Request[str]):
    pass


async def test_a_repeatable_question_outlives_the_process_that_took_it(processes, monkeypatch):
    monkeypatch.setattr(broker, "REQUEST_SECONDS", 0.1)
    taken = []

    async def greet(_scope, request):
        taken.append(request)
        return "Hello" if len(taken) > 1 else await asyncio.Future()

    runtime = await processes.start("llm", extend=lambda c: c.add_answer("llm", Greet, greet))
    assert await runtime.scope("ada").ask(Greet(), repeat=True) == "Hello"


async def test_an_outage_after_a_write_says_that_it_may_be_stored(processes):
    async def handler(call: Call, amount: str) -> None:
        if int(amount):
            await call.dispatch(Add(id="a"))
        raise Unavailable("Postgres is away.")

    runtime, route = await processes.start(), Route("POST", ["/{amount}"], handler, None)
    for amount, code in (("0", "UNAVAILABLE"), ("1", "OUTCOME_UNKNOWN")):
        with pytest.raises(Unavailable) as raised:
            await route.respond(Call(runtime, None, User("ada", False)), {"amount": amount})
        assert raised.value.code == code


async def test_erasing_passes_over_what_is_gone_and_no_other_failure(processes, monkeypatch):
    runtime = await processes.start()
    stream = runtime.log.stream_of("ada")
    for _ in range(3):
        await runtime.scope("ada").dispatch(Add(id="a"))
    api = stream.api

    async def second_to_delete(*arguments):
        await api(*arguments)
        await api(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(stream, "api", second_to_delete)
        await stream.erase(">", until=2)
    await api("STREAM.UPDATE", await stream.config() | {"deny_delete": True})
    with pytest.raises(Unavailable, match="not permitted"):
        await stream.erase(">")
    assert [stored.sequence for stored in await stream.page(">", 0)] == [3]


async def test_verifying_outlasts_a_page_that_comes_late(processes, monkeypatch):
    serving, operator = await processes.start("projector"), await processes.start()
    await serving.scope("ada").dispatch(Add(id="a"))
    await serving.caught_up()
    stream = operator.log.stream_of("ada")
    page, failures = stream.page, [broker.NoAnswer("NATS did not answer in time.")]

    async def late(*arguments):
        if failures:
            raise failures.pop()
        return await page(*arguments)

    monkeypatch.setattr(stream, "page", late)
    assert (await verify(operator, lambda *_: None), failures) == ([], [])
