import asyncio
import time
from itertools import pairwise

import asyncpg
import click

from benchmarks.harness.installation import Installation
from benchmarks.harness.report import benchmark, latencies
from benchmarks.harness.store import open_log
from benchmarks.harness.timing import Times
from benchmarks.servers.model import ModelConnection
from shared.log.live import committed

_WARM_UP = 30
_STAGES = {
    "TurnStarted": "The request is checked, and TurnStarted is on disk",
    "projected": "The projector has committed it",
    "asked": "The worker has read the chat, built the prompt and sent it",
    "delta": "It has read the chunks and published the first delta",
    "TurnCompleted": "It has recorded the request, and TurnCompleted is on disk",
    "answered": "The client has the reply",
}


@benchmark
@click.option("--turns", type=click.IntRange(2, 10_000), default=500)
async def stages(turns):
    """Where the time of one turn goes, as seen by listeners on NATS, Postgres and the model."""
    marks, rows = {}, []

    def mark(name):
        marks.setdefault(name, time.perf_counter())

    class WatchedModel(ModelConnection):
        def on_message_complete(self):
            mark("asked")
            super().on_message_complete()

    def mark_subject(message):
        mark(message.subject.rpartition(".")[2])

    with Installation() as installation:
        model = await asyncio.get_running_loop().create_server(WatchedModel, "127.0.0.1")
        installation.model_url = f"http://127.0.0.1:{model.sockets[0].getsockname()[1]}/v1"
        chat = await installation.chat()
        postgres = await asyncpg.connect(installation.stack.database_url)
        schema = await postgres.fetchval(
            "SELECT schemaname FROM pg_tables WHERE tablename = 'chats'"
        )
        await postgres.add_listener(schema, lambda *_: mark("projected"))
        async with (
            open_log(installation.stack.nats_url) as log,
            log.broker.listen(committed(kind="chat"), mark_subject),
            log.broker.listen("live.signal.>", mark_subject),
        ):
            for _ in range(_WARM_UP + turns):
                await asyncio.sleep(0.005)  # The last turn's end is projected meanwhile.
                marks.clear()
                mark("sent")
                await chat.turn()
                mark("answered")
                # Two marks that come on different sockets in one instant may change places.
                times = [marks.get(name, marks["answered"]) for name in ("sent", *_STAGES)]
                rows.append([(end - start) * 1000 for start, end in pairwise(times)])
        await postgres.close()
    columns = map(Times, zip(*rows[_WARM_UP:], strict=True))
    latencies(dict(zip(_STAGES.values(), columns, strict=True)))
