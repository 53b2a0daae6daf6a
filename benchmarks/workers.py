from functools import partial

import click

from benchmarks.harness.installation import Installation
from benchmarks.harness.report import at_least, benchmark, table, targets
from benchmarks.harness.timing import completions_per_second

_WORKERS = 4


@benchmark
@click.option("--concurrency", type=click.IntRange(1, 64), default=8, help="Of each worker.")
@click.option("--rounds", type=click.IntRange(1, 10), default=2)
@click.option("--seconds", type=click.FloatRange(1, 60), default=6, help="In a round.")
async def workers(concurrency, rounds, seconds):
    """Turns a second with one llm worker and with four, when the model takes 200 ms."""
    one, four = [], []
    with Installation(LLM_CONCURRENCY=concurrency) as installation:
        chats = await installation.chats(2 * _WORKERS * concurrency, "slow")
        rate = partial(completions_per_second, [chat.turn for chat in chats], seconds)
        for _ in range(rounds):
            one.append(await rate())
            others = [installation.stack.run("llm") for _ in range(_WORKERS - 1)]
            four.append(await rate())
            for worker in others:
                worker.stop()
    table(("Workers", "Turns a second"), [(1, sum(one) / rounds), (_WORKERS, sum(four) / rounds)])
    targets(at_least("Four workers, to one", sum(four) / sum(one), 3.6))
