"""A whole installation as supervised processes on this machine: servers first, then roles."""

import gc
import os
import signal
from collections.abc import Sequence
from contextlib import ExitStack, suppress

import click
import msgspec
import structlog

from services.accounts.bootstrap import sign_in_token
from services.cli.data_folder import DataFolder, Running
from services.cli.embedded.llama import EmbeddedLlama
from services.cli.embedded.nats import EmbeddedNats
from services.cli.embedded.postgres import EmbeddedPostgres
from services.cli.ports import local_url, usable_port
from services.cli.process import Process
from services.cli.roles import ask_once, role_process
from services.cli.sandbox import export_sandbox_settings, sandbox_program
from services.cli.supervisor import Interrupted, Supervisor
from services.features import load_extensions
from services.sandbox.settings import JobSettings
from shared.extensions import ROLES, ExtensionContext
from shared.logs import configure_logging
from shared.settings import Settings, load_settings

_WORKER_ROLES = [role for role in ROLES if role not in ("gateway", "projector")]

logger = structlog.get_logger()


def run_installation(
    folder: DataFolder,
    nats: Sequence[EmbeddedNats],
    copies: int = 1,
    llama: EmbeddedLlama | None = None,
) -> None:
    """Serve until a signal asks to stop. The caller has claimed `folder`.

    Without `nats` nodes, NATS_URL is used. Each role runs in `copies` processes.
    """
    # Until the supervisor takes the signals over, SIGTERM unwinds as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    given = load_settings()
    postgres = None if given.database_url else EmbeddedPostgres.inside(folder)
    running = _export_settings(given, folder, nats, postgres, llama)
    context = load_extensions()
    configure_logging(given.log_level, "up")
    # The collector would otherwise touch, and so copy, every page that the forks share.
    gc.freeze()

    def announce(pids: dict[str, int]) -> None:
        nonlocal running
        running = msgspec.structs.replace(running, pids={"up": os.getpid(), **pids})
        folder.announce(running)

    with suppress(Interrupted, KeyboardInterrupt), ExitStack() as closing:
        servers = [node.process() for node in nats]
        if llama:
            servers.append(llama.process())
        if postgres:
            servers.append(closing.enter_context(postgres.prepared()))
        supervisor = closing.enter_context(Supervisor(announce))
        for stage in (servers, *_role_stages(context, folder, running, copies)):
            supervisor.start(*stage)
        token = ask_once(context, sign_in_token)
        if context.add_settings(JobSettings).jobs_enabled and "sandbox" not in running.pids:
            logger.warning("no_sandbox", reason="With NATS_URL, jobs need SANDBOX_NATS_URL too.")
        link = f"{running.url}/sign-in#token={token}" if token else running.url
        click.echo(f"\nHearthlog is ready. Open {link}\n")
        running = msgspec.structs.replace(running, ready=True)
        folder.announce(running)
        supervisor.watch()


def _role_stages(
    context: ExtensionContext, folder: DataFolder, running: Running, copies: int
) -> list[list[Process]]:
    """They stop in reverse: workers finish their steps while clients can still see the results."""

    def names(role: str) -> list[str]:
        return [role, *(f"{role}-{number}" for number in range(2, copies + 1))]

    projectors = [role_process(context, "projector", name=name) for name in names("projector")]
    gateways = [
        role_process(
            context, "gateway", name=name, port=folder.port(name) if later else running.port
        )
        for later, name in enumerate(names("gateway"))
    ]
    workers = [
        role_process(context, role, name=name) for role in _WORKER_ROLES for name in names(role)
    ]
    wants_jobs = context.add_settings(JobSettings).jobs_enabled
    if wants_jobs and (sandbox := sandbox_program(folder, running.sandbox_url)):
        workers += [Process(name=name, main=sandbox) for name in names("sandbox")]
    return [projectors, gateways, workers]


def _export_settings(
    given: Settings,
    folder: DataFolder,
    nats: Sequence[EmbeddedNats],
    postgres: EmbeddedPostgres | None,
    llama: EmbeddedLlama | None,
) -> Running:
    """Put what `up` provides into the environment, from which the features load their settings."""
    port = usable_port(given.gateway_host, given.gateway_port)
    nats_url = given.nats_url.get_secret_value() if given.nats_url else ""
    database_url = given.database_url.get_secret_value() if given.database_url else ""
    key_file = None if given.secret_key else given.secret_key_file or folder.secret_key_file()
    running = Running(
        url=local_url(given.gateway_host, port),
        port=port,
        nats_url=",".join(node.url() for node in nats) or nats_url,
        database_url=postgres.url() if postgres else database_url,
        secret_key_file=str(key_file.absolute()) if key_file else None,
        operator_url=nats[0].url("operator") if nats else None,
        sandbox_url=",".join(node.url("sandbox") for node in nats) or None,
        provider=llama.settings() if llama else {},
        pids={"up": os.getpid()},
    )
    os.environ.update(running.settings(), GATEWAY_PORT=str(port))
    export_sandbox_settings()
    folder.announce(running)
    return running
