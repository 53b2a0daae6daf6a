import asyncio
from functools import partial

import click

from benchmarks.harness.installation import Installation
from benchmarks.harness.report import at_most, benchmark, latencies, targets
from benchmarks.harness.timing import Times, alternate, timed

_SHORT = 40


@benchmark
@click.option("--messages", type=click.IntRange(_SHORT, 100_000), default=10_000)
@click.option("--turns", type=click.IntRange(1, 10_000), default=200, help="Timed, in each chat.")
@click.option("--restarts", type=click.IntRange(1, 50), default=3, help="For each order.")
async def long_chats(messages, turns, restarts):
    """A turn in a long chat beside one in a chat of 40 messages, warm and after a restart.

    Both chats are made turn by turn, so the long one has a long history in the log too.
    """
    with Installation() as installation:
        short, long = await installation.chats(2)
        for chat, length in ((short, _SHORT), (long, messages)):
            for _ in range(length // 2):
                await chat.turn()
        warm_short, warm_long = await alternate(turns, partial(_turn, short), partial(_turn, long))
        cold = []
        for order in ((long, short), (short, long)) * restarts:
            await asyncio.to_thread(installation.stack.restart)
            await installation.at_rest()
            cold += [await _turn(chat) for chat in order]
    very_first, later_first = Times(cold[0::4]), Times(cold[3::4])
    latencies(
        {
            f"Chat of {_SHORT}": warm_short,
            f"Chat of {messages:,}": warm_long,
            "After a restart: the server's first turn, in the long chat": very_first,
            "After a restart: the server's first turn, in the short chat": Times(cold[2::4]),
            "After a restart and another chat's turn: the long chat": later_first,
        }
    )
    targets(
        at_most("Long chat, to the short one", warm_long.p50 / warm_short.p50, 1.25),
        at_most("Its first turn, if it is the server's first", very_first.p50 / warm_short.p50, 5),
        at_most("Its first turn, if not", later_first.p50 / warm_short.p50, 5),
    )


async def _turn(chat):
    """The turn is deleted again, so that the chat's length stays put."""
    milliseconds = await timed(chat.turn())
    await chat.client.send("DELETE", f"{chat.path}/turns/last")
    await chat.client.get(chat.path)  # The projector has caught up once this answers.
    return milliseconds
