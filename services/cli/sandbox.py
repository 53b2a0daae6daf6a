"""Starts the sandbox as a new program, which inherits no memory and no other role's settings."""

import os
import sys
from collections.abc import Callable

from services.cli.data_folder import DataFolder
from services.cli.options import configured
from services.cli.process import program
from services.sandbox.settings import SandboxSettings
from shared.settings import SetupError

_SETTINGS = [name.upper() for name in SandboxSettings.model_fields]
_FOR_PYTHON = ("LANG", "LD_LIBRARY_PATH", "PYTHONPATH", "SSL_CERT_DIR", "SSL_CERT_FILE")


def export_sandbox_settings() -> None:
    """The sandbox reads no `.env`, so `up` looks there on its behalf."""
    os.environ.update({name: value for name in _SETTINGS if (value := configured(name))})


def sandbox_program(folder: DataFolder, nats_url: str | None) -> Callable[[], None] | None:
    """None without a NATS user of its own. It is never lent the application's."""
    environment = {"SANDBOX_NATS_URL": nats_url or "", "SANDBOX_DIR": str(folder.path / "sandbox")}
    for name in (*_SETTINGS, *_FOR_PYTHON):
        if value := os.environ.get(name):
            environment[name] = value
    if not environment["SANDBOX_NATS_URL"]:
        return None
    return program([sys.executable, "-P", "-m", "services.sandbox.executor"], environment)


def become_sandbox(folder: DataFolder) -> None:
    running = None if os.environ.get("SANDBOX_NATS_URL") else folder.running()
    if not (main := sandbox_program(folder, running.sandbox_url if running else None)):
        raise SetupError(
            "Set SANDBOX_NATS_URL in the environment (the sandbox reads no .env), "
            "or name the folder of a running `hearthlog up` with --data-dir."
        )
    main()
