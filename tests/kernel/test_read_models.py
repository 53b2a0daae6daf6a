import asyncio

import pytest
from structlog.testing import capture_logs

from schemas.problems import Unavailable
from services.operations.archive import open_archive
from services.operations.backup import back_up
from services.operations.leftovers import drop_orphans
from services.operations.rebuild import rebuild, verify
from services.operations.status import gather_status
from shared.log.events import Address
from shared.readmodels import batches, catalog, reads
from tests.support.counters import Add, no_progress, total_of
from tests.support.waiting import eventually_async


async def execute(runtime, statement):
    async with runtime.database.connection() as connection:
        return await connection.fetch(statement)


async def test_a_read_sees_another_processs_write_at_once(processes):
    await processes.start("projector")
    writer, reader = await processes.start(), await processes.start()
    for expected in range(1, 30):
        await writer.scope("ada").dispatch(Add(id="a"))
        assert await total_of(reader) == expected


async def test_a_process_that_stopped_listening_still_reads_every_write(processes, monkeypatch):
    monkeypatch.setattr(reads, "UNHEEDED_COMMITS", 2)
    await processes.start("projector")
    writer, reader = await processes.start(), await processes.start()
    await reader.caught_up()
    reader.checkpoints.memo.put("kept", True, 0)
    for _ in range(5):
        await writer.scope("ada").dispatch(Add(id="a"))
        await writer.caught_up()
    await eventually_async(lambda: not reader.checkpoints.memo.get("kept"))
    assert await total_of(reader) == 5


async def test_a_table_that_was_analysed_while_tiny_is_still_read_by_its_index(processes):
    runtime = await processes.start("projector")
    await runtime.caught_up()
    await execute(runtime, "ANALYZE checkpoints")
    plan = await execute(runtime, "EXPLAIN SELECT * FROM checkpoints WHERE partition = 1")
    assert "checkpoints_pkey" in str([row[0] for row in plan])


async def test_a_read_is_refused_rather_than_stale(processes, monkeypatch):
    projector, runtime = await processes.start("projector"), await processes.start()
    await runtime.scope("ada").dispatch(Add(id="a"))
    assert await total_of(runtime) == 1
    await processes.stop(projector)
    await runtime.scope("ada").dispatch(Add(id="a"))
    with monkeypatch.context() as patch, pytest.raises(Unavailable, match="behind"):
        patch.setattr(reads, "MAX_WAIT_SECONDS", 0.2)
        await total_of(runtime)
    await processes.start("projector")
    assert await total_of(runtime) == 2


async def test_a_slow_batch_is_committed_in_slices_with_each_event_once(processes, monkeypatch):
    monkeypatch.setattr(batches, "_SLICE_SECONDS", -1)
    runtime = await processes.start()
    for _ in range(5):
        await runtime.scope("ada").dispatch(Add(id="a"))
    with capture_logs() as logs:
        await processes.start("projector")
        assert await total_of(runtime) == 5
        await eventually_async(lambda: sum(line.get("events", 0) for line in logs) == 5)
    assert [line["events"] for line in logs if line.get("events")] == [1] * 5


async def test_projectors_share_the_partitions(processes):
    await (await processes.start("projector")).caught_up()
    runtime = await processes.start("projector")
    # The first projector's connections are older than all of the second's.
    holders = f"""
        SELECT granted FROM pg_locks JOIN pg_stat_activity USING (pid)
        WHERE locktype = 'advisory' AND objsubid = 2
          AND application_name = '{runtime.database.schema}'
        ORDER BY backend_start
    """

    async def has_been_shared():
        return [row[0] for row in await execute(runtime, holders)][-2:] == [False, False] and (
            sum(row[0] for row in (await execute(runtime, holders))[2:6]) == 2
        )

    await eventually_async(has_been_shared)


async def test_an_event_that_cannot_be_applied_is_listed_and_stops_nothing(processes, tmp_path):
    runtime = await processes.start()
    await runtime.scope("ada").dispatch(Add(id="negative", amount=-1))
    subject = runtime.log.subject(Address("ada", "counter", "junk"), "Added")
    await runtime.log.stream_of("ada").append(subject, b"not json")
    await runtime.scope("ada").dispatch(Add(id="a"))
    await processes.start("projector")
    assert await total_of(runtime) == 1
    unapplied = (await gather_status(runtime)).unapplied_events
    assert [event.subject.split(".")[4] for event in unapplied] == ["negative", "junk"]
    assert "CheckViolation" in unapplied[0].reason
    await back_up(runtime, tmp_path / "backup.zip", no_progress)
    with open_archive(tmp_path / "backup.zip") as archive:
        assert [address.id for address, *_ in archive.events()] == ["negative", "a"]


async def test_a_rebuild_under_traffic_fails_no_request(processes):
    await processes.start("projector")
    runtime, operator = await processes.start(), await processes.start()
    rebuilt = asyncio.Event()

    async def write_and_read(owner):
        total = 0
        while not rebuilt.is_set():
            total = (await runtime.scope(owner).dispatch(Add(id="a"))).state
            assert await total_of(runtime, owner) == total
        return total

    traffic = asyncio.gather(*(write_and_read(f"user{number}") for number in range(6)))
    for _ in range(3):
        await rebuild(operator, no_progress)
    assert await verify(operator, no_progress) == []
    rebuilt.set()
    assert min(await traffic) > 1


async def test_verify_finds_a_changed_row_and_rebuild_mends_it(processes):
    runtime = await processes.start("projector")
    await runtime.scope("ada").dispatch(Add(id="a"))
    await runtime.scope("bea").dispatch(Add(id="a"))
    await runtime.caught_up()
    await execute(runtime, "UPDATE counters SET total = 9 WHERE owner = 'ada'")
    differences = await verify(runtime, no_progress)
    assert [(each.table, each.owner) for each in differences] == [("counters", "ada")]
    await rebuild(runtime, no_progress)
    assert await total_of(runtime) == 1


async def test_a_rebuild_applies_what_was_set_aside_and_lists_what_still_fails(processes):
    runtime = await processes.start("projector")
    await runtime.caught_up()
    await execute(runtime, "ALTER TABLE counters ADD CHECK (total < 5)")
    await runtime.scope("ada").dispatch(Add(id="a", amount=7))
    await runtime.scope("ada").dispatch(Add(id="negative", amount=-1))
    assert await total_of(runtime) is None
    await rebuild(runtime, no_progress)
    (left,) = (await gather_status(runtime)).unapplied_events
    assert (await total_of(runtime), left.subject.split(".")[4]) == (7, "negative")


async def test_upgrade_downgrade_and_upgrade_again(processes):
    async def own_schemas():
        async with serving.database.connection() as connection:
            return [
                name for name in await catalog.schemas(connection) if serving.log.id[:8] in name
            ]

    async def only_the_serving_one_is_left():
        return await own_schemas() == [serving.database.schema]

    serving = await processes.start("projector")
    for total, version in enumerate([2, 1, 2], start=1):
        await serving.scope("ada").dispatch(Add(id="a"))
        successor = await processes.start("projector", version=version)
        assert successor.database.schema != serving.database.schema
        assert await total_of(successor) == await total_of(serving) == total
        await processes.stop(serving)
        serving = successor
    await processes.start("projector", version=2)
    await eventually_async(only_the_serving_one_is_left)


@pytest.mark.parametrize("change", ["sequence = sequence + 5", "checksum = 1"])
async def test_read_models_of_another_history_are_set_aside(processes, change):
    first = await processes.start("projector")
    await first.scope("ada").dispatch(Add(id="a"))
    await first.caught_up()
    await processes.stop(first)
    runtime = await processes.start()
    await execute(runtime, "UPDATE counters SET total = 9")
    await execute(runtime, f"UPDATE checkpoints SET {change} WHERE sequence > 0")
    await processes.start("projector")

    async def orphans():
        names = (await gather_status(runtime)).orphaned_read_models
        return [name for name in names if name.startswith(runtime.database.schema)]

    (orphan,) = await eventually_async(orphans)
    assert await total_of(runtime) == 1
    assert orphan in await drop_orphans(runtime)


async def test_the_embeddings_of_a_log_that_is_gone_go_with_its_read_models(processes):
    runtime = await processes.start()
    own, gone = runtime.log.id[:8], "0" * 8
    for log in (own, gone):
        await execute(runtime, f"CREATE SCHEMA hearthlog_{log}_{'0' * 12}_replaced_1")
        await execute(runtime, f"CREATE SCHEMA embeddings_{log}_1")
    await drop_orphans(runtime)
    left = [row[0] for row in await execute(runtime, "SELECT nspname FROM pg_namespace")]
    assert f"embeddings_{own}_1" in left and f"embeddings_{gone}_1" not in left
