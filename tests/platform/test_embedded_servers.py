import asyncio
from urllib.parse import urlsplit

import asyncpg
import nats
import pytest

from services.cli.data_folder import DataFolder
from services.cli.embedded.nats import EmbeddedNats
from tests.support.waiting import eventually_async


async def test_postgres_has_the_extensions_and_knows_letters_beyond_ascii(database_url):
    connection = await asyncpg.connect(database_url)
    available = await connection.fetch("select name from pg_available_extensions")
    assert {"vector", "pg_trgm", "unaccent"} <= {row["name"] for row in available}
    assert await connection.fetchval("select lower('ÉЖ')") == "éж"
    assert await connection.fetchval("select to_tsvector('simple', 'Éclair Жук')::text") == (
        "'éclair':1 'жук':2"
    )
    await connection.close()


async def test_postgres_refuses_a_wrong_password(database_url):
    with pytest.raises(asyncpg.InvalidPasswordError):
        await asyncpg.connect(database_url.replace(urlsplit(database_url).password, "wrong"))


async def test_the_operator_can_watch_and_inspect_but_not_change(tmp_path):
    server = EmbeddedNats.inside(DataFolder(tmp_path))
    denied = asyncio.Queue()
    with server.process().running():
        async with (
            await nats.connect(server.url()) as app,
            await nats.connect(server.url("operator"), error_cb=denied.put) as operator,
        ):
            await app.jetstream().add_stream(name="LOG", subjects=["hearthlog.>"])
            watch = await operator.subscribe("hearthlog.*.*.chat.>")
            await operator.jetstream().stream_info("LOG")
            await app.jetstream().publish("hearthlog.0.ann.chat.1.TurnStarted", b"{}")
            assert (await watch.next_msg(30)).data == b"{}"

            changes = [
                "hearthlog.0.ann.chat.1.TurnCompleted",
                "$JS.API.STREAM.PURGE.LOG",
                "$JS.API.STREAM.DELETE.LOG",
                "$JS.API.STREAM.MSG.DELETE.LOG",
                "$JS.API.CONSUMER.CREATE.LOG",
            ]
            for subject in changes:
                await operator.publish(subject, b"{}")
            await eventually_async(lambda: denied.qsize() == len(changes))
            assert (await operator.jetstream().stream_info("LOG")).state.messages == 1
