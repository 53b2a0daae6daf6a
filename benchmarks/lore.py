"""What a large lorebook adds to a turn. The aim is at most the time of one short turn.

The model is scripted and answers at once. Each message activates a few entries, and one of those
activates another by recursion.
"""

import json
import statistics
import string
import tempfile
import time
from random import Random

import click

from tests.support.scripted_model import ScriptedModel
from tests.support.stack import Stack

WARM_UP_TURNS = 20
SENTENCE = "We followed the river all night, and at dawn I asked about {} and about {}."


def world_info(names, pattern_share):
    def entry(number, name):
        is_pattern = number < len(names) * pattern_share
        linked = f" It trades with {names[number + 1]}." if number % 2 == 0 else ""
        return {
            "uid": number,
            "key": [name, f"/{name[::-1]}s?/i" if is_pattern else f"house of {name[::-1]}"],
            "content": f"Place {number} is old and keeps to itself.{linked}",
        }

    return {"entries": {number: entry(number, name) for number, name in enumerate(names)}}


def new_chat(api, lorebook_id=None):
    character = api.post("/characters", json={"name": "Guide"}).raise_for_status().json()
    body = {"characterId": character["id"], "lorebookId": lorebook_id}
    return api.post("/chats", json=body).raise_for_status().json()["chat"]["id"]


def milliseconds_for_turn(api, chat_id, text):
    started = time.perf_counter()
    api.post(f"/chats/{chat_id}/turns", json={"content": text}).raise_for_status()
    return (time.perf_counter() - started) * 1000


@click.command(help=__doc__)
@click.option("--entries", type=click.IntRange(2, 50_000), default=5000)
@click.option("--turns", type=click.IntRange(2, 250), default=200, help="Of each kind.")
@click.option("--patterns", type=click.FloatRange(0, 1), default=0.02, help="Share with a regex.")
def main(entries, turns, patterns):
    dice = Random(1)
    names = ["".join(dice.choices(string.ascii_lowercase, k=8)) for _ in range(entries // 2 * 2)]
    texts = [
        SENTENCE.format(dice.choice(names[::2]), dice.choice(names))
        for _ in range(WARM_UP_TURNS + turns)
    ]
    with tempfile.TemporaryDirectory() as folder, ScriptedModel() as model, Stack(folder) as stack:
        api = stack.client()
        model.connect(api)
        book = json.dumps(world_info(names, patterns))
        imported = api.post("/imports?filename=world.json", content=book).raise_for_status()
        chats = new_chat(api), new_chat(api, imported.json()["id"])
        # In alternation, so that a busy spell slows both kinds alike.
        pairs = [[milliseconds_for_turn(api, chat, text) for chat in chats] for text in texts]
        if not all(b"It trades with" in request.raw for request in model.requests[1::2]):
            raise click.ClickException("Not every prompt held its lore.")
    plain, with_lore = zip(*pairs[WARM_UP_TURNS:], strict=True)
    for name, times in (("No lore", plain), (f"{len(names):,} entries", with_lore)):
        p95 = statistics.quantiles(times, n=20)[-1]
        click.echo(f"{name:16} median {statistics.median(times):6.1f} ms   p95 {p95:6.1f} ms")
    added = statistics.median(with_lore) / statistics.median(plain) - 1
    click.echo(f"Added by the lore: {added:.2f} short turns (aim: at most 1)")
    click.echo(f"The first turn, which reads and indexes the book: {pairs[0][1]:.0f} ms")


if __name__ == "__main__":
    main()
