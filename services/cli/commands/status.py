import click
import msgspec

from schemas.operations import Status
from services.cli.data_folder import DataFolder
from services.cli.operating import json_option, print_json, print_table, with_runtime
from services.operations.status import gather_status
from shared.extensions import ROLES
from shared.runtime import Runtime


@click.command()
@json_option
@with_runtime
async def status(runtime: Runtime, as_json: bool) -> None:
    """Show streams, lag, workers, processes and failures."""
    found = await gather_status(runtime)
    operator_url = _operator_url(runtime, click.get_current_context().params["folder"])
    if as_json:
        print_json({**msgspec.to_builtins(found), "operatorUrl": operator_url})
        return
    _print_health(found)
    _print_failures(found)
    if operator_url:
        click.echo("To watch the embedded NATS server as its read-only user:")
        click.echo(f"  nats --server {operator_url} sub 'hearthlog.>'")


def _operator_url(runtime: Runtime, folder: DataFolder) -> str | None:
    running, url = folder.running(), runtime.settings.nats_url
    is_that_one = running and url and running.nats_url == url.get_secret_value()
    return running.operator_url if running and is_that_one else None


def _print_health(found: Status) -> None:
    print_table(
        "Streams",
        ["Name", "Events", "Bytes", "Lag", "Replicas", "Leader"],
        [(p.stream, p.events, p.bytes, p.lag, p.replicas, p.leader) for p in found.partitions],
    )
    print_table(
        "Workers (one consumer on each stream)",
        ["Name", "Role", "Waiting", "Running", "Redelivered"],
        [(w.name, w.role, w.waiting, w.running, w.redelivered) for w in found.workers],
    )
    print_table(
        "Processes",
        ["Roles", "Host", "Pid", "Version", "Read models"],
        [(" ".join(p.roles), p.host, p.pid, p.version, p.read_models) for p in found.processes],
    )
    present = {role for process in found.processes for role in process.roles}
    if absent := [role for role in ROLES if role not in present]:
        click.echo(f"No process answered for: {', '.join(absent)}.")


def _print_failures(found: Status) -> None:
    if found.failed_steps:
        print_table(
            "Failed steps (try again with `hearthlog retry ID`)",
            ["Id", "Worker", "User", "Event", "Reason"],
            [(s.id, s.worker, s.owner, s.event_type, s.reason) for s in found.failed_steps],
        )
    if found.unapplied_events:
        print_table(
            "Events not applied (try again with `hearthlog rebuild`)",
            ["Subject", "Sequence", "Projection", "Reason"],
            [(e.subject, e.sequence, e.projection, e.reason) for e in found.unapplied_events],
        )
    if not (found.failed_steps or found.unapplied_events):
        click.echo("No failed steps, and every event has been applied.")
    if found.orphaned_read_models:
        names = ", ".join(found.orphaned_read_models)
        click.echo(f"This database holds read models of a log that was replaced: {names}.")
        click.echo("`hearthlog rebuild --drop-orphans` deletes them.")
