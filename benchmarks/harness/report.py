"""The shape of a benchmark, and of what it prints."""

from functools import wraps

import click
import uvloop

from benchmarks.harness.meters import watching_host


def benchmark(function):
    """Makes a command of an async function, which ends by saying how busy the host was."""

    @wraps(function)
    def run(**options):
        with watching_host(click.echo):
            uvloop.run(function(**options))

    name = function.__name__.replace("_", "-")
    return click.command(name, context_settings={"show_default": True})(run)


def table(heading, rows):
    """Markdown, with straight columns."""
    cells = [[_cell(value) for value in row] for row in (heading, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    for first, *rest in cells:
        padded = [first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]
        click.echo(f"| {' | '.join(padded)} |")
    click.echo()


def latencies(times_by_name):
    rows = [(name, len(times), times.p50, times.p99) for name, times in times_by_name.items()]
    table(("Work", "Samples", "p50 ms", "p99 ms"), rows)


def targets(*rows):
    table(("Measure", "Result", "Target", "Met"), rows)


def at_least(name, value, limit):
    return name, value, f"≥ {limit:,}", "yes" if value >= limit else "NO"


def at_most(name, value, limit):
    return name, value, f"≤ {limit:,}", "yes" if value <= limit else "NO"


def _cell(value):
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 100 else f"{value:.{1 if value >= 10 else 2}f}"
    return f"{value:,}" if isinstance(value, int) else str(value)
