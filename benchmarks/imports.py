"""What a large import costs, against single writes and against one a tenth of its size.

The aims: a chat of 10,000 messages or a book of 5,000 entries takes less time than 500 single
writes, and ten times the size costs about ten times as much. Each time runs until the result can
be read back, so it includes the projector's work.
"""

import statistics
import tempfile
import time

import click

from services.transfer.sillytavern.lore_layouts import WORLD_INFO
from tests.support import sillytavern as st
from tests.support.stack import Stack

WRITES = 500
REPLY = "The keeper trims the wick, looks out over the reef and takes her time to answer. " * 5
# SillyTavern writes every setting of every entry.
ENTRY_SETTINGS = {
    field.key: field.write(field.default) for field in WORLD_INFO.fields if not field.is_bulky
}


def timed(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def single_writes(api):
    def write():
        api.post("/lorebooks", json={"name": "Coast"}).raise_for_status()

    write()
    return timed(lambda: [write() for _ in range(WRITES)])


def chat_import(api, size):
    file = st.chat(*(st.line(f"{n} {REPLY}", user=n % 2 == 1) for n in range(size)))
    api.post("/imports", json=st.card()).raise_for_status()

    def work():
        id = api.post("/imports", content=file).raise_for_status().json()["id"]
        if api.get(f"/chats/{id}").json()["messageCount"] != size:
            raise click.ClickException("Messages are missing.")

    return timed(work)


def book_import(api, size):
    world = st.world(size)
    for entry in world["entries"].values():
        entry |= {"content": REPLY, **ENTRY_SETTINGS}
    file = st.as_bytes(world)
    api.get("/lorebooks")

    def work():
        id = api.post("/imports", content=file).raise_for_status().json()["id"]
        if len(api.get(f"/lorebooks/{id}/entries", params={"offset": size - 1}).json()) != 1:
            raise click.ClickException("Entries are missing.")

    return timed(work)


@click.command(help=__doc__)
@click.option("--messages", type=click.IntRange(10, 100_000), default=10_000)
@click.option("--entries", type=click.IntRange(10, 50_000), default=5000)
@click.option("--rounds", type=click.IntRange(1, 20), default=5)
def main(messages, entries, rounds):
    sizes = {chat_import: messages, book_import: entries}
    cases = [(single_writes,), *((f, n) for f, size in sizes.items() for n in (size // 10, size))]
    with tempfile.TemporaryDirectory() as folder, Stack(folder) as stack:
        # In alternation, so that a busy spell slows every case alike.
        times = [[run(stack.client(), *size) for run, *size in cases] for _ in range(rounds)]
    writes, *imports = map(statistics.median, zip(*times, strict=True))
    click.echo(f"{WRITES} single writes: {writes:.2f} s")
    labels = f"Chat of {messages:,} messages", f"Book of {entries:,} entries"
    for label, small, large in zip(labels, imports[::2], imports[1::2], strict=True):
        click.echo(
            f"{label}: {large:.2f} s, {large / writes:.2f} times the single writes, "
            f"{large / small:.1f} times a tenth of it"
        )


if __name__ == "__main__":
    main()
