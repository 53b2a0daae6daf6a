from datetime import datetime

import click

from services.accounts.users import owner_for
from services.cli.operating import json_option, parse_time, printable, with_runtime
from services.operations import history
from shared.log.events import CloudEvent
from shared.runtime import Runtime

_SHOWN_BYTES = 160


@click.command()
@click.option("--user", help="Only this user's events.")
@click.option("--kind", default="*", help="Only this kind of aggregate, such as chat or item.")
@click.option("--id", default="*", help="Only the aggregate with this id.")
@click.option("--type", default="*", help="Only this type of event, such as TurnStarted.")
@click.option("--request-id", help="Only what this request caused.")
@click.option("--since", type=parse_time, metavar="TIME", help="An ISO time, or an age like 15m.")
@click.option("--follow/--no-follow", default=True, help="Wait for more, or stop at the end.")
@json_option
@with_runtime
async def tail(
    runtime: Runtime,
    user: str | None,
    since: datetime | None,
    follow: bool,
    as_json: bool,
    **filters: str,
) -> None:
    """Print events as they are appended, one on each line.

    It begins now, or at --since. With --no-follow and no --since it prints the whole log.
    """
    wanted = history.Filter(owner=owner_for(user) if user else "*", since=since, **filters)
    async for stored, event in (history.follow if follow else history.past)(runtime, wanted):
        click.echo(stored.body if as_json else _describe(event))


def _describe(event: CloudEvent) -> str:
    data = bytes(event.data) or f"(in the blob {event.dataref})".encode()
    shown = data[:_SHOWN_BYTES].decode(errors="ignore") + "…" * (len(data) > _SHOWN_BYTES)
    owner, name = event.source.rpartition("/")[2], event.type.rpartition(".")[2]
    time = event.time.isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return printable(f"{time}  {owner}  {event.subject}  {name}  {shown}")
