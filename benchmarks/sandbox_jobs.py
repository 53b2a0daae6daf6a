"""A trivial job, from POST /jobs to its result. The aim is at most 5 times starting Python.

Both run `print(1)`. The baseline is the interpreter that runs this benchmark.
"""

import statistics
import subprocess
import sys
import tempfile
import time

import click

from tests.sandbox.running import run
from tests.support.stack import Stack

CODE = "print(1)"
WARM_UP_JOBS = 5
MOST_TIMES_PYTHON = 5


def milliseconds_for(work):
    started = time.perf_counter()
    output = work()
    elapsed = time.perf_counter() - started
    if output != "1\n":
        raise click.ClickException(f"The code printed {output!r}.")
    return elapsed * 1000


@click.command(help=__doc__)
@click.option("--jobs", type=click.IntRange(2, 1000), default=100)
def main(jobs):
    with tempfile.TemporaryDirectory() as folder, Stack(folder) as stack:
        api = stack.client()
        kinds = (
            lambda: subprocess.check_output([sys.executable, "-c", CODE], text=True),
            lambda: run(api, CODE)["stdout"],
        )
        # In alternation, so that a busy spell slows both kinds alike.
        pairs = [list(map(milliseconds_for, kinds)) for _ in range(WARM_UP_JOBS + jobs)]
    python, job = zip(*pairs[WARM_UP_JOBS:], strict=True)
    for name, times in (("Starting Python", python), ("Job", job)):
        p95 = statistics.quantiles(times, n=20)[-1]
        click.echo(f"{name:16} median {statistics.median(times):6.1f} ms   p95 {p95:6.1f} ms")
    ratio = statistics.median(job) / statistics.median(python)
    click.echo(f"Ratio of the medians: {ratio:.2f} (aim: at most {MOST_TIMES_PYTHON})")


if __name__ == "__main__":
    main()
