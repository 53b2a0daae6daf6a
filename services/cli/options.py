"""Options that several commands share, and how a command finds the servers."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click
from click.core import ParameterSource
from dotenv import dotenv_values

from services.cli.data_folder import DataFolder
from shared.settings import SetupError, load_settings

F = TypeVar("F", bound=Callable[..., Any])


def configured(name: str) -> str | None:
    """A setting's value, if the environment or `.env` gives one."""
    return os.environ.get(name) or dotenv_values(".env", encoding="utf-8-sig").get(name) or None


def setting_option(flag: str, setting: str, **attributes: Any) -> Callable[[F], F]:
    """An option that overrides a setting, in this process and in those that it starts."""

    def export(_context: click.Context, _option: click.Parameter, value: object) -> None:
        if value is not None:
            os.environ[setting] = str(value)

    return click.option(flag, callback=export, expose_value=False, **attributes)


def _as_folder(_context: click.Context, _option: click.Parameter, path: Path) -> DataFolder:
    return DataFolder(path.expanduser().absolute())


data_dir_option = click.option(
    "--data-dir",
    "folder",
    type=click.Path(path_type=Path),
    default=lambda: load_settings().hearthlog_data_dir,
    callback=_as_folder,
    help="The folder of `hearthlog up`.  [default: HEARTHLOG_DATA_DIR, or .hearthlog]",
)
host_option = setting_option(
    "--host", "GATEWAY_HOST", help="The gateway's address.  [default: GATEWAY_HOST, or 127.0.0.1]"
)
port_option = setting_option(
    "--port",
    "GATEWAY_PORT",
    type=click.IntRange(0, 65535),
    help="The gateway's port; 0 takes any free one.  [default: GATEWAY_PORT, or 8000]",
)


def find_servers(folder: DataFolder) -> None:
    """Point this process's settings at the servers. Call it before loading them.

    An explicit `--data-dir` wins; then NATS_URL with DATABASE_URL; then the default folder.
    """
    source = click.get_current_context().get_parameter_source("folder")
    explicit = source is ParameterSource.COMMANDLINE
    settings = load_settings()
    if not explicit and settings.nats_url and settings.database_url:
        return
    running = folder.running()
    if running is None:
        raise SetupError(
            f"No hearthlog is running in {folder.path}. Start `hearthlog up`, name its folder "
            "with --data-dir, or set NATS_URL and DATABASE_URL."
        )
    os.environ.update(running.settings())
