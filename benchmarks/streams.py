import asyncio
import re
import time

import click

from benchmarks.harness.installation import Installation
from benchmarks.harness.meters import cpu_seconds, megabytes
from benchmarks.harness.report import at_least, at_most, benchmark, latencies, table, targets
from benchmarks.harness.timing import Times
from benchmarks.servers.model import TOKENS_PER_SECOND

_DELTA_TEXT = re.compile(rb'"type":"delta".*?"text":"(.*?)"')
_CHATS_PER_USER = 10


class Reader:
    """Takes a streamed turn, and notes how long after it was due each token came."""

    def __init__(self, delays):
        self.first = self.last = None
        self.tokens = 0
        self._delays, self._partial = delays, b""

    def receive(self, chunk):
        now = time.monotonic()
        if text := b"".join(_DELTA_TEXT.findall(chunk)):
            *stamps, self._partial = (self._partial + text).split(b" ")
            self._delays += [(now - float(stamp)) * 1000 for stamp in stamps]
            self.tokens += len(stamps)
            self.first, self.last = self.first or now, now


@benchmark
@click.option("--replies", type=click.IntRange(10, 1024), default=1000)
@click.option("--seconds", type=click.IntRange(2, 120), default=30, help="That a reply takes.")
async def streams(replies, seconds):
    """Many replies at once, each at 20 tokens a second and with a reader.

    They begin during the first third of a reply's length. Every token counts, also those that
    come while other turns begin or end.
    """
    tokens, delays = seconds * TOKENS_PER_SECOND, Times()
    with Installation() as installation:
        users = [await installation.user() for _ in range(replies // _CHATS_PER_USER)]
        model = f"paced-{tokens}"
        chats = [await installation.chat(model, users[n % len(users)]) for n in range(replies)]
        readers = [Reader(delays) for _ in chats]

        async def read(number):
            await asyncio.sleep(seconds / 3 * number / replies)
            await chats[number].turn(on_chunk=readers[number].receive)

        before = cpu_seconds(installation.processes())
        reading = asyncio.gather(*map(read, range(replies)), return_exceptions=True)
        await asyncio.sleep(seconds * 0.9)
        memory = await asyncio.to_thread(lambda: megabytes(installation.processes()))
        await reading
        cpu = cpu_seconds(installation.processes()) - before
        runs = [(await chat.client.get(f"{chat.path}/runs"))[:1] for chat in chats]

    whole = [
        reader
        for reader, run in zip(readers, runs, strict=True)
        if reader.tokens == tokens and [each["status"] for each in run] == ["completed"]
    ]
    first_end = min(reader.last for reader in whole)
    latencies({"Token delay": delays})
    table(
        ("Process", "CPU µs a token"), [(n, s * 1e6 / len(delays)) for n, s in cpu.most_common(3)]
    )
    targets(
        at_least("Streaming at once", sum(each.first < first_end for each in whole), replies),
        at_most("Failed or incomplete", replies - len(whole), 0),
        at_most("Token delay, p99 ms", delays.p99, 250),
        at_most("Memory, MB", memory, 1500),
    )
