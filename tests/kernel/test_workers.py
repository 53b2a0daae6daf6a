import asyncio

from schemas.problems import Unavailable
from services.operations.retry import retry_steps
from services.operations.status import gather_status
from shared.cause import Cause, current_cause
from shared.workers import loop, queues
from shared.workers.worker import Fatal, StepError, Worker
from tests.support.counters import Add, Added
from tests.support.waiting import eventually_async


def worker(step, **options):
    return Worker(name="work", role="llm", events=Added, step=step, retry_delay=0.01, **options)


async def is_idle(runtime):
    return not any(w.waiting or w.running for w in (await gather_status(runtime)).workers)


async def test_a_step_carries_the_cause_of_its_event(processes):
    causes = asyncio.Queue()
    runtime = await processes.start(
        "llm", workers=[worker(lambda *_: causes.put(current_cause.get()))]
    )
    current_cause.set(Cause("req-7"))
    outcome = await runtime.scope("ada").dispatch(Add(id="a"))
    assert await causes.get() == Cause("req-7", outcome.recorded.id)


async def test_attempts_end_in_the_features_own_failure(processes):
    attempts, reasons = [], asyncio.Queue()

    async def step(step, _recorded):
        attempts.append(step.attempt)
        if len(attempts) == 1:
            raise Unavailable("Postgres is away, which costs no attempt.")
        raise StepError("No luck.")

    failing = worker(step, give_up=lambda _step, _recorded, reason: reasons.put(reason))
    runtime = await processes.start("llm", workers=[failing])
    await runtime.scope("ada").dispatch(Add(id="a"))
    assert (await reasons.get(), attempts) == ("No luck.", [1, 1, 2, 3])


async def test_a_failed_step_is_listed_and_can_be_retried(processes):
    errors, done = [Fatal("Broken."), *[KeyError("sk-secret")] * 3], asyncio.Event()

    async def step(*_):
        if errors:
            raise errors.pop(0)
        done.set()

    async def reasons():
        await runtime.caught_up()
        return [step.reason for step in (await gather_status(runtime)).failed_steps]

    runtime = await processes.start("llm", "projector", "enrichment", workers=[worker(step)])
    await runtime.scope("ada").dispatch(Add(id="a"))
    assert await eventually_async(reasons) == ["Broken."]
    await retry_steps(runtime)
    (reason,) = await eventually_async(reasons)
    assert "KeyError" in reason and "sk-secret" not in reason
    await retry_steps(runtime)
    await done.wait()
    assert await reasons() == []


async def test_a_long_step_is_delivered_once_and_a_dead_workers_again(processes, monkeypatch):
    monkeypatch.setattr(queues, "ACK_WAIT_SECONDS", 2)
    monkeypatch.setattr(loop, "_HEARTBEAT_SECONDS", 0.1)
    beats, attempts = asyncio.Queue(), asyncio.Queue()
    extend = queues.Delivery.extend
    monkeypatch.setattr(queues.Delivery, "extend", lambda self: beats.put_nowait(1) or extend(self))

    async def step(step, _recorded):
        attempts.put_nowait(step.attempt)
        await asyncio.Event().wait()

    first = await processes.start("llm", workers=[worker(step)])
    await first.scope("ada").dispatch(Add(id="a"))
    assert await attempts.get() == 1
    await processes.start("llm", workers=[worker(step)])
    for _ in range(25):
        await beats.get()
    assert attempts.empty()
    await processes.stop(first, gently=False)
    assert await attempts.get() == 2


async def test_stopping_lets_a_step_finish(processes):
    started, finished = asyncio.Event(), []

    async def step(step, _recorded):
        started.set()
        await step.runtime.stopping.wait()
        finished.append(await step.runtime.log.streams[0].head())

    runtime = await processes.start("llm", workers=[worker(step)])
    await runtime.scope("ada").dispatch(Add(id="a"))
    await started.wait()
    await processes.stop(runtime)
    assert finished
    assert await is_idle(await processes.start(workers=[worker(step)]))


async def test_one_owners_backlog_does_not_hold_up_another(processes, monkeypatch):
    monkeypatch.setenv("LOG_PARTITIONS", "1")
    started, gate = [], asyncio.Event()

    async def step(step, recorded):
        started.append((step.owner, recorded.aggregate_id))
        if step.owner == "hoarder":
            await gate.wait()

    async def has_set_the_rest_aside():
        return await writer.backlog.stream.head() == 38

    writer = await processes.start()
    for number in range(40):
        await writer.scope("hoarder").dispatch(Add(id=f"n{number}"))
    await writer.scope("ada").dispatch(Add(id="a"))
    runtime = await processes.start("llm", workers=[worker(step, concurrency=2)])
    await eventually_async(has_set_the_rest_aside)
    gate.set()
    await eventually_async(lambda: is_idle(runtime))
    assert len(started) == len(set(started)) == 41
    assert started.index(("ada", "a")) < 8
