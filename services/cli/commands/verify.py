import click

from services.cli.operating import json_option, print_json, print_table, progress_bar, with_runtime
from services.operations import rebuild
from shared.runtime import Runtime


@click.command()
@json_option
@with_runtime
async def verify(runtime: Runtime, as_json: bool) -> None:
    """Rebuild the read models aside and compare. Any difference gives exit status 1."""
    with progress_bar("Verifying") as progress:
        differences = await rebuild.verify(runtime, progress)
    if as_json:
        print_json({"differences": differences})
    elif differences:
        print_table(
            "Rows that differ from the log (mend them with `hearthlog rebuild`)",
            ["Table", "User", "Rows serving", "Rows rebuilt"],
            [(d.table, d.owner, d.serving_rows, d.rebuilt_rows) for d in differences],
        )
    else:
        click.echo("The read models match the log.")
    if differences:
        raise click.exceptions.Exit(1)
