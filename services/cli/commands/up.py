import click

from services.cli.data_folder import DataFolder
from services.cli.embedded.llama import EmbeddedLlama
from services.cli.embedded.nats import EmbeddedNats
from services.cli.installation import run_installation
from services.cli.options import data_dir_option, host_option, port_option
from shared.settings import SetupError, load_settings


@click.command()
@data_dir_option
@host_option
@port_option
@click.option(
    "--model",
    metavar="FILE.gguf|hf:OWNER/REPO/FILE",
    help="Serve this model by embedded llama.cpp, as the configured provider.",
)
@click.option(
    "--model-context",
    type=click.IntRange(256, 2**24),
    default=16_384,
    show_default=True,
    help="The tokens of context that --model has.",
)
def up(folder: DataFolder, model: str | None, model_context: int) -> None:
    """Start the servers and every role, and keep them running.

    NATS and Postgres are embedded, unless NATS_URL or DATABASE_URL is set. Ctrl-C lets running
    steps finish for up to 30 s; a second Ctrl-C stops at once.
    """
    settings = load_settings()
    with folder.claimed():
        if (folder.path / "nats-1").exists():
            raise SetupError(f"{folder.path} belongs to a cluster. Choose another folder.")
        llama = EmbeddedLlama.inside(folder, model, model_context) if model else None
        nats = [] if settings.nats_url else [EmbeddedNats.inside(folder)]
        run_installation(folder, nats, llama=llama)
