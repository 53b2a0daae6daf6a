import click

from services.cli.operating import json_option, print_json, with_runtime
from services.operations.retry import retry_steps
from shared.runtime import Runtime


@click.command()
@click.argument("step", required=False)
@click.option("--all", "everything", is_flag=True, help="Retry every failed step.")
@json_option
@with_runtime
async def retry(runtime: Runtime, step: str | None, everything: bool, as_json: bool) -> None:
    """Run a failed step again. `hearthlog status` lists their ids."""
    if bool(step) == everything:
        raise click.UsageError("Give a step's id, or --all.")
    queued = await retry_steps(runtime, step)
    if as_json:
        print_json(queued)
    else:
        click.echo(f"Steps queued again: {len(queued)}.")
