from pathlib import Path

import click

from services.cli.operating import json_option, print_json, progress_bar, with_runtime
from services.operations.backup import back_up
from shared.runtime import Runtime


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@json_option
@with_runtime
async def backup(runtime: Runtime, file: Path, as_json: bool) -> None:
    """Copy events, files and encrypted secrets to FILE, while serving."""
    with progress_bar("Backing up") as progress:
        manifest = await back_up(runtime, file, progress)
    if as_json:
        print_json(manifest)
        return
    counts = f"{manifest.events:,} events, {manifest.blobs:,} files, {manifest.secrets:,} secrets"
    click.echo(f"Wrote {file}: {counts}.")
    key = runtime.settings.secret_key_file or "SECRET_KEY"
    click.echo(f"The key to the secrets is not in it. Keep a copy of {key} elsewhere.")
