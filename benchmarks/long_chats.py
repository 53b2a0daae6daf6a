"""Whether a turn costs more in a long chat than in one of 40 messages, warm and after a restart.

Both chats are made turn by turn, so the long one has a long history in the log too. The model is
scripted and answers at once. Each timed turn is deleted again, so that the lengths stay put.
"""

import statistics
import tempfile
import time

import click

from tests.support.chats import ChatClient, ok
from tests.support.scripted_model import ScriptedModel
from tests.support.stack import Stack

SHORT = 40
QUESTION = "And what happened at the harbour after the lamps went out, on the night of the storm?"
REPLY = "The pilot rowed out alone, and by morning every boat had found its way home. " * 3


def chat_of(api, messages):
    chat = ChatClient.create(api)
    for _ in range(messages // 2):
        chat.say(QUESTION)
    return chat


def milliseconds_for_turn(chat):
    started = time.perf_counter()
    chat.say(QUESTION)
    elapsed = time.perf_counter() - started
    ok(chat.delete("/turns/last"))
    chat.get()  # The projector has caught up once this answers.
    return elapsed * 1000


def after_restart(stack, first, second):
    stack.restart()
    first.get()
    return milliseconds_for_turn(first), milliseconds_for_turn(second)


def report(name, times, baseline=None, aim=None):
    median = statistics.median(times)
    line = f"{name:58} {median:7.1f} ms"
    if baseline:
        line += f"   {median / statistics.median(baseline):5.2f} times (aim: at most {aim})"
    click.echo(line)


@click.command(help=__doc__)
@click.option("--messages", type=click.IntRange(SHORT, 100_000), default=10_000)
@click.option("--turns", type=click.IntRange(1, 10_000), default=200, help="Timed, in each chat.")
@click.option("--restarts", type=click.IntRange(1, 50), default=3, help="For each order.")
def main(messages, turns, restarts):
    with tempfile.TemporaryDirectory() as folder, ScriptedModel() as model, Stack(folder) as stack:
        api = stack.client()
        model.connect(api)
        model.respond = REPLY
        short, long = chat_of(api, SHORT), chat_of(api, messages)
        # In alternation, so that a busy spell slows both alike.
        pairs = [list(map(milliseconds_for_turn, (short, long))) for _ in range(turns)]
        cold = [
            (*after_restart(stack, short, long), *after_restart(stack, long, short))
            for _ in range(restarts)
        ]
    warm_short, warm_long = zip(*pairs, strict=True)
    short_first, long_second, long_first, _ = zip(*cold, strict=True)
    click.echo("Medians. Each ratio is to the first line.")
    report(f"Turn in a chat of {SHORT}", warm_short)
    report(f"Turn in a chat of {messages:,}", warm_long, warm_short, 1.25)
    report("After a restart: the long chat's first turn", long_second, warm_short, 5)
    report("After a restart: the server's first turn, in the long chat", long_first, warm_short, 5)
    report("After a restart: the server's first turn, in the short one", short_first, warm_short, 5)


if __name__ == "__main__":
    main()
