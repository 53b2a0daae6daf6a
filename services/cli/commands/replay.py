from datetime import datetime
from difflib import unified_diff
from typing import Any

import click
import msgspec

from services.accounts.users import owner_for
from services.cli.operating import json_option, parse_time, print_json, printable, with_runtime
from services.cli.past_runs import model_calls, send_again
from services.operations.history import Filter
from services.operations.replay import Consequence, causal_tree, states_of
from shared.log.events import Recorded
from shared.runtime import Runtime


def _owner(_context: click.Context, _option: click.Parameter, user: str | None) -> str:
    return owner_for(user) if user else "*"


user_option = click.option("--user", "owner", callback=_owner, help="Look only at this user.")


@click.group()
def replay() -> None:
    """Show how things came to be. It writes nothing and runs no tool."""


@replay.command()
@click.argument("kind")
@click.argument("id")
@user_option
@json_option
@with_runtime
async def events(runtime: Runtime, kind: str, id: str, owner: str, as_json: bool) -> None:
    """Print one aggregate's events, with its state after each."""
    number = 0
    async for recorded, state in states_of(runtime, Filter(owner=owner, kind=kind, id=id)):
        step = _step(number := number + 1, recorded, state)
        if as_json:
            print_json(step, indent=-1)
            continue
        click.echo(f"{number}  {recorded.time.isoformat()}  {step['type']}  {recorded.id}")
        for part in ("data", "state"):
            click.echo(printable(f"  {part:5}  {msgspec.json.encode(step[part]).decode()}"))


@replay.command()
@click.argument("kind")
@click.argument("id")
@click.option("--event", metavar="NUMBER|ID", help="After this event.")
@click.option("--at", type=parse_time, metavar="TIME", help="An ISO time, or an age like 15m.")
@user_option
@json_option
@with_runtime
async def state(
    runtime: Runtime,
    kind: str,
    id: str,
    event: str | None,
    at: datetime | None,
    owner: str,
    as_json: bool,
) -> None:
    """Print one aggregate's state: now, after an event, or at a time."""
    found, number = None, 0
    async for recorded, after in states_of(runtime, Filter(owner=owner, kind=kind, id=id)):
        if at and recorded.time > at:
            break
        found = _step(number := number + 1, recorded, after)
        if event in (str(number), recorded.id):
            break
    if found is None or event not in (None, str(number), found["id"]):
        raise click.ClickException(f"This {kind} had no such event by then.")
    if not as_json:
        click.echo(f"After event {number}, {found['type']}, at {found['time'].isoformat()}:")
    print_json(found if as_json else found["state"])


@replay.command()
@click.argument("request_id")
@user_option
@click.option("--since", type=parse_time, metavar="TIME", help="Search the log from this time.")
@json_option
@with_runtime
async def request(
    runtime: Runtime, request_id: str, owner: str, since: datetime | None, as_json: bool
) -> None:
    """Print the events that one HTTP request caused, as a tree."""
    roots = await causal_tree(runtime, Filter(owner=owner, request_id=request_id, since=since))
    if as_json:
        print_json([_as_object(root) for root in roots])
        return
    for root in roots:
        _print_tree(root, roots[0].event.time, 0)


@replay.command()
@click.argument("run_id")
@click.option("--call", type=click.IntRange(1), help="Which model call.  [default: the last]")
@click.option("--model", help="Send it again to this model of AI_PROVIDER, and compare.")
@user_option
@json_option
@with_runtime
async def run(
    runtime: Runtime, run_id: str, call: int | None, model: str | None, owner: str, as_json: bool
) -> None:
    """Print the exact body that a run sent to its model."""
    calls = await model_calls(runtime, owner, run_id)
    if (call or 1) > len(calls):
        raise click.ClickException(f"This run has {len(calls)} recorded model calls.")
    request, recorded = calls[(call or 0) - 1]
    if model is None:
        click.echo(msgspec.json.encode(request) if as_json else bytes(request.body))
        return
    replayed = await send_again(request, model)
    if as_json:
        print_json({"recorded": recorded, "replayed": replayed, "same": recorded == replayed})
    elif recorded == replayed:
        click.echo(printable(f"{model} gave the same reply:\n{replayed}"))
    else:
        lines = unified_diff(
            recorded.splitlines(), replayed.splitlines(), "recorded", model, lineterm="", n=1000
        )
        click.echo(printable("\n".join(lines)))


def _step(number: int, recorded: Recorded[Any], state: Any) -> dict[str, Any]:
    return {
        "number": number,
        "id": recorded.id,
        "time": recorded.time,
        "type": type(recorded.data).__name__,
        "requestId": recorded.request_id,
        "data": recorded.data,
        "state": state,
    }


def _as_object(node: Consequence) -> dict[str, Any]:
    return {"event": node.event, "caused": [_as_object(each) for each in node.caused]}


def _print_tree(node: Consequence, start: datetime, depth: int) -> None:
    milliseconds = (node.event.time - start).total_seconds() * 1000
    name = node.event.type.rpartition(".")[2]
    click.echo(f"{milliseconds:+8.0f} ms  {'  ' * depth}{name}  {node.event.subject}")
    for each in node.caused:
        _print_tree(each, start, depth + 1)
