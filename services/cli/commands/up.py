import click

from services.cli.data_folder import DataFolder
from services.cli.embedded.nats import EmbeddedNats
from services.cli.installation import run_installation
from services.cli.options import data_dir_option, host_option, port_option
from shared.settings import SetupError, load_settings


@click.command()
@data_dir_option
@host_option
@port_option
def up(folder: DataFolder) -> None:
    """Start the servers and every role, and keep them running.

    NATS and Postgres are embedded, unless NATS_URL or DATABASE_URL is set. Ctrl-C lets running
    steps finish for up to 30 s; a second Ctrl-C stops at once.
    """
    settings = load_settings()
    with folder.claimed():
        if (folder.path / "nats-1").exists():
            raise SetupError(f"{folder.path} belongs to a cluster. Choose another folder.")
        run_installation(folder, [] if settings.nats_url else [EmbeddedNats.inside(folder)])
