from functools import partial

import click
import msgspec

from benchmarks.harness.installation import Installation
from benchmarks.harness.report import at_most, benchmark, latencies, targets
from benchmarks.harness.timing import alternate, timed
from services.transfer.sillytavern.lore_layouts import WORLD_INFO
from tests.support import sillytavern as st

_WRITES = 500
_REPLY = "The keeper trims the wick, looks out over the reef and takes her time to answer. " * 5
# SillyTavern writes every setting of every entry.
_ENTRY_SETTINGS = {
    field.key: field.write(field.default) for field in WORLD_INFO.fields if not field.is_bulky
}


@benchmark
@click.option("--messages", type=click.IntRange(10, 100_000), default=10_000)
@click.option("--entries", type=click.IntRange(10, 50_000), default=5000)
@click.option("--rounds", type=click.IntRange(1, 20), default=5)
async def imports(messages, entries, rounds):
    """A large import, beside 500 single writes and an import a tenth of its size.

    An import's time runs until its result has been read back.
    """
    cases = {f"{_WRITES} single writes": _single_writes}
    for name, case, most in (("messages", _chat, messages), ("entries", _book, entries)):
        cases |= {f"{size:,} {name}": partial(case, size) for size in (most // 10, most)}
    with Installation() as installation:
        times = await alternate(rounds, *(partial(each, installation) for each in cases.values()))
    latencies(dict(zip(cases, times, strict=True)))
    writes, small_chat, chat, small_book, book = (each.p50 for each in times)
    targets(
        at_most("Chat, to the single writes", chat / writes, 1),
        at_most("Book, to the single writes", book / writes, 1),
        at_most("Chat, to a tenth of it", chat / small_chat, 12.5),
        at_most("Book, to a tenth of it", book / small_book, 12.5),
    )


async def _single_writes(installation):
    user = await installation.user()
    times = [await timed(user.post("/lorebooks", name="Coast")) for _ in range(1 + _WRITES)]
    return sum(times[1:])


async def _chat(size, installation):
    user = await installation.user()
    await user.post("/imports", **st.card())
    file = st.chat(*(st.line(f"{n} {_REPLY}", user=n % 2 == 1) for n in range(size)))

    async def work():
        if (await user.get(f"/chats/{await _import(user, file)}"))["messageCount"] != size:
            raise click.ClickException("Messages are missing.")

    return await timed(work())


async def _book(size, installation):
    user = await installation.user()
    await user.get("/lorebooks")
    world = st.world(size)
    for entry in world["entries"].values():
        entry |= {"content": _REPLY, **_ENTRY_SETTINGS}
    file = st.as_bytes(world)

    async def work():
        path = f"/lorebooks/{await _import(user, file)}/entries"
        if len(await user.get(path, offset=size - 1)) != 1:
            raise click.ClickException("Entries are missing.")

    return await timed(work())


async def _import(user, file):
    return msgspec.json.decode(await user.send("POST", "/imports", file))["id"]
