from collections.abc import Generator
from contextlib import contextmanager
from pathlib import Path

import click
import uvloop

from services.cli.data_folder import DataFolder
from services.cli.embedded.nats import EmbeddedNats
from services.cli.operating import json_option, print_json, progress_bar
from services.cli.options import data_dir_option, setting_option
from services.operations import restore as restoring
from services.operations.archive import Archive, open_archive
from shared.broker import Broker
from shared.broker_security import security_options
from shared.logs import configure_logging
from shared.settings import Settings, load_settings


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@data_dir_option
@setting_option(
    "--partitions",
    "LOG_PARTITIONS",
    type=click.IntRange(1, 256),
    help="Streams in the new log.  [default: LOG_PARTITIONS, or 4]",
)
@json_option
def restore(file: Path, folder: DataFolder, as_json: bool) -> None:
    """Fill an empty data folder, or the empty NATS at NATS_URL, from a backup."""
    settings = load_settings()
    configure_logging("WARNING", "cli")
    with open_archive(file) as archive, _nats(settings, folder) as url:
        uvloop.run(_restore(url, settings, archive))
    if as_json:
        print_json(archive.manifest)
        return
    click.echo(f"Restored {archive.manifest.events:,} events. Start Hearthlog to serve them.")
    if archive.manifest.secrets:
        key = "SECRET_KEY" if settings.nats_url else folder.path / "secret.key"
        click.echo(f"To keep the stored API keys, first put the old key in {key}.")


@contextmanager
def _nats(settings: Settings, folder: DataFolder) -> Generator[str]:
    if settings.nats_url:
        yield settings.nats_url.get_secret_value()
        return
    with folder.claimed():
        server = EmbeddedNats.inside(folder)
        with server.process().running():
            yield server.url()


async def _restore(url: str, settings: Settings, archive: Archive) -> None:
    broker = Broker()
    await broker.connect(url, name="hearthlog restore", **security_options(settings))
    try:
        with progress_bar("Restoring") as progress:
            await restoring.restore(broker, settings, archive, progress)
    finally:
        await broker.close()
