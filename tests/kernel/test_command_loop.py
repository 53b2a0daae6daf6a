import asyncio
import json
from dataclasses import replace
from typing import ClassVar

import pytest

from schemas.base import Event, Request
from schemas.problems import NotFound, Problem, Unavailable
from shared.broker import NoAnswer
from shared.cause import Cause, current_cause
from shared.log.commands import SNAPSHOT_EVERY
from shared.log.events import Address, UnknownEvent
from tests.support.counters import COUNTER, Add, Removed, total_of
from tests.support.waiting import eventually_async

ADDRESS = Address("ada", "counter", "a")


async def events(runtime):
    return [recorded.data async for recorded in runtime.log.read(ADDRESS)]


async def test_the_guard_holds_a_rule_across_processes(processes):
    runtimes = [await processes.start() for _ in range(3)]
    commands = [r.scope("ada").dispatch(Add(id="a", limit=5)) for r in runtimes for _ in range(6)]
    results = await asyncio.gather(*commands, return_exceptions=True)
    assert [result.code for result in results if isinstance(result, Problem)] == ["FULL"] * 13
    assert len(await events(runtimes[0])) == 5


async def test_a_refusal_on_stale_state_is_checked_against_the_leader(processes):
    one, other = await processes.start(), await processes.start()
    await one.scope("ada").dispatch(Add(id="a", limit=1))
    await other.scope("ada").dispatch(Add(id="a", amount=-1))
    assert (await one.scope("ada").dispatch(Add(id="a", limit=1))).state == 1


async def test_a_write_whose_acknowledgement_is_lost_is_stored_once(processes, monkeypatch):
    runtime = await processes.start()
    append = runtime.log.append

    async def lose_the_answer(*arguments, **options):
        await append(*arguments, **options)
        raise NoAnswer("lost")

    monkeypatch.setattr(runtime.log, "append", lose_the_answer)
    outcome = await runtime.scope("ada").dispatch(Add(id="a"))
    assert (outcome.state, len(await events(runtime))) == (1, 1)


async def test_the_body_is_a_cloud_event_with_its_cause(processes):
    runtime = await processes.start()
    current_cause.set(Cause("req-1", "event-0"))
    await runtime.scope("ada").dispatch(Add(id="a", note="nul \x00 and half \ud800"))
    stored = await runtime.log.last(ADDRESS)
    body = json.loads(stored.body)
    assert stored.subject.split(".")[2:] == ["ada", "counter", "a", "Added"]
    assert body.items() >= {
        "specversion": "1.0",
        "type": "hearthlog.counter.Added",
        "requestid": "req-1",
        "causationid": "event-0",
        "data": {"amount": 1, "note": "nul \ufffd and half \ufffd"},
    }.items()  # fmt: skip


async def test_a_large_event_goes_to_a_blob_and_comes_back_whole(processes):
    runtime = await processes.start("projector")
    await runtime.scope("ada").dispatch(Add(id="a", note="é" * 5_000_000))
    assert len((await runtime.log.last(ADDRESS)).body) < 1000
    assert (await events(runtime))[0].note == "é" * 5_000_000
    assert await total_of(runtime) == 1


@pytest.mark.parametrize("id", ["a.b", "*", ">", "a b", "", "a\r\nPUB"])
async def test_text_never_becomes_a_subject(processes, id):
    runtime = await processes.start()
    with pytest.raises(NotFound):
        await runtime.scope("ada").dispatch(Add(id=id))


async def test_a_cold_load_starts_from_a_snapshot(processes):
    writer = await processes.start("projector")
    await writer.caught_up()
    for _ in range(SNAPSHOT_EVERY + 3):
        await writer.scope("ada").dispatch(Add(id="a"))
    reader = await writer.scope("ada").read()
    await eventually_async(lambda: reader.fetchval("SELECT count(*) FROM snapshots"))
    seen = []
    counting = replace(COUNTER, evolve=lambda total, event: seen.append(event) or total + 1)
    cold = await processes.start(aggregate=counting)
    assert (await cold.scope("ada").load(counting, "a")).state == SNAPSHOT_EVERY + 3
    assert len(seen) == 3


async def test_an_old_event_is_upcast_and_a_newer_one_is_refused(processes):
    class Added(Event):
        version: ClassVar[int] = 2
        amount: int
        notes: list[str]

        @classmethod
        def upcast(cls, data, version):
            return {"amount": data["amount"], "notes": [data["note"]]}

    def decide(*_):
        return Added(amount=1, notes=["new"])

    old = await processes.start()
    new = await processes.start(aggregate=replace(COUNTER, events=Added | Removed, decide=decide))
    await old.scope("ada").dispatch(Add(id="a", note="old"))
    await new.scope("ada").dispatch(Add(id="a"))
    assert [event.notes for event in await events(new)] == [["old"], ["new"]]
    with pytest.raises(UnknownEvent):
        await events(old)


async def test_secrets_are_sealed_and_need_their_key(processes, monkeypatch):
    runtime = await processes.start()
    reference = await runtime.secrets.put("ada", "a", "sk-plain")
    assert await (await processes.start()).secrets.get(reference) == "sk-plain"
    ((_, sealed),) = [each async for each in runtime.secrets.all_sealed()]
    assert b"sk-plain" not in sealed
    monkeypatch.setenv("SECRET_KEY", "another" * 5)
    with pytest.raises(Problem, match="another SECRET_KEY"):
        await (await processes.start()).secrets.get(reference)


class Halve(Request[int]):
    number: int


async def test_a_question_gets_an_answer_a_refusal_or_a_prompt_503(processes):
    async def halve(_scope, request):
        if request.number % 2:
            raise Problem(422, "ODD", "It is odd.")
        return request.number // 2

    def extend(context):
        context.add_answer("llm", Halve, halve)

    scope = (await processes.start(extend=extend)).scope("ada")
    with pytest.raises(Unavailable, match="llm role"):
        await scope.ask(Halve(number=4))
    await (await processes.start("llm", extend=extend)).log.streams[0].head()
    assert await scope.ask(Halve(number=4)) == 2
    with pytest.raises(Problem, match="It is odd"):
        await scope.ask(Halve(number=3))


async def test_secrets_are_listed_after_the_newest_is_erased(processes):
    secrets = (await processes.start()).secrets
    kept, erased = [await secrets.put("ada", id, "value") for id in "ab"]
    await secrets.erase(erased)
    assert [reference async for reference, _ in secrets.all_sealed()] == [kept]
