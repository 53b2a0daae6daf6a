"""What the operator's commands share: reaching the servers, and printing."""

import functools
import re
from collections.abc import Awaitable, Callable, Generator, Iterable, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import Any

import click
import msgspec
import rich.progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from services.cli.data_folder import DataFolder
from services.cli.event_loop import run_loop
from services.cli.options import data_dir_option, find_servers
from services.features import load_extensions
from services.operations.progress import Progress
from shared.extensions import ExtensionContext
from shared.logs import configure_logging
from shared.runtime import open_runtime

_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days"}
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def with_runtime(command: Callable[..., Awaitable[None]]) -> Callable[..., None]:
    """Gives an async command `--data-dir`, and a connected runtime as its first argument."""

    @data_dir_option
    @functools.wraps(command)
    def connected(folder: DataFolder, **options: Any) -> None:
        async def run(context: ExtensionContext) -> None:
            async with open_runtime(context) as runtime:
                await command(runtime, **options)

        find_servers(folder)
        configure_logging("WARNING", "cli")
        run_loop(run(load_extensions()))

    return connected


def parse_time(text: str) -> datetime:
    """An ISO 8601 time, in UTC unless it says otherwise, or an age such as `15m`."""
    try:
        if age := re.fullmatch(r"(\d{1,5})([smhd])", text):
            return datetime.now(UTC) - timedelta(**{_UNITS[age[2]]: int(age[1])})
        time = datetime.fromisoformat(text)
    except ValueError:
        raise click.BadParameter(
            f"{text!r} is neither an ISO 8601 time nor an age like 15m."
        ) from None
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def print_json(value: Any, *, indent: int = 2) -> None:
    click.echo(msgspec.json.format(msgspec.json.encode(value), indent=indent))


def printable(value: object) -> str:
    """Users' text must not steer the operator's terminal."""
    return _CONTROL.sub("\ufffd", "" if value is None else str(value))


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(title=title, title_justify="left", title_style="bold", box=None, pad_edge=False)
    for column in columns:
        table.add_column(column, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console()
    (console if console.is_terminal else Console(width=1000)).print(table, "")


@contextmanager
def progress_bar(description: str) -> Generator[Progress]:
    console = Console(stderr=True)
    with rich.progress.Progress(console=console, disable=not console.is_terminal) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
