import click

from services.cli.operating import json_option, print_json, progress_bar, with_runtime
from services.operations import leftovers
from services.operations import rebuild as read_models
from shared.runtime import Runtime


@click.command()
@click.option("--drop-orphans", is_flag=True, help="Also delete the read models of replaced logs.")
@json_option
@with_runtime
async def rebuild(runtime: Runtime, drop_orphans: bool, as_json: bool) -> None:
    """Build the read models anew beside the serving ones, and switch to them."""
    with progress_bar("Rebuilding") as progress:
        reached = await read_models.rebuild(runtime, progress)
    dropped = await leftovers.drop_orphans(runtime) if drop_orphans else []
    if as_json:
        print_json({"events": reached, "dropped": dropped})
        return
    click.echo(f"Rebuilt the read models from {reached:,} events.")
    for schema in dropped:
        click.echo(f"Dropped {schema}.")
