import string
from random import Random

import click

from benchmarks.harness.installation import Installation
from benchmarks.harness.report import at_most, benchmark, latencies, targets
from benchmarks.harness.timing import Times, alternate, timed

_SENTENCE = "We followed the river all night, and at dawn I asked about {} and about {}."


@benchmark
@click.option("--entries", type=click.IntRange(2, 50_000), default=5000)
@click.option("--turns", type=click.IntRange(2, 1000), default=200, help="Of each kind.")
@click.option("--patterns", type=click.FloatRange(0, 1), default=0.02, help="Share with a regex.")
async def lore(entries, turns, patterns):
    """What a large lorebook adds to a turn.

    Each message activates a few entries, and one of those activates another by recursion.
    """
    chance = Random(1)
    names = ["".join(chance.choices(string.ascii_lowercase, k=8)) for _ in range(entries // 2 * 2)]

    def turn(chat):
        return timed(chat.turn(_SENTENCE.format(chance.choice(names[::2]), chance.choice(names))))

    with Installation() as installation:
        plain = await installation.chat()
        book = await plain.client.post("/imports?filename=world.json", **_world(names, patterns))
        rich = await installation.chat(user=plain.client, lorebookId=book["id"])
        await turn(plain)
        first = await turn(rich)
        without, within = await alternate(
            turns, lambda: turn(plain), lambda: turn(rich), warm_up=20
        )
        for run in await rich.client.get(f"{rich.path}/runs", limit=turns):
            sent = await rich.client.send("GET", f"{rich.path}/runs/{run['id']}/requests")
            if b"It trades with" not in sent:
                raise click.ClickException("A prompt lacked its lore.")
    latencies(
        {
            "No lore": without,
            f"{len(names):,} entries": within,
            "The first turn, which indexes the book": Times([first]),
        }
    )
    targets(at_most("Added by the lore, in short turns", within.p50 / without.p50 - 1, 1))


def _world(names, pattern_share):
    def entry(number, name):
        is_pattern = number < len(names) * pattern_share
        linked = f" It trades with {names[number + 1]}." if number % 2 == 0 else ""
        return {
            "uid": number,
            "key": [name, f"/{name[::-1]}s?/i" if is_pattern else f"house of {name[::-1]}"],
            "content": f"Place {number} is old and keeps to itself.{linked}",
        }

    return {"entries": {str(number): entry(number, name) for number, name in enumerate(names)}}
