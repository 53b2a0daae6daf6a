"""A process that runs roles: on its own for `run`, or as a child of `up`."""

import asyncio
import math
import mmap
import os
import resource
import signal
import urllib.request
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress

import structlog
import uvloop
from setproctitle import setproctitle

from services.cli.event_loop import run_loop
from services.cli.ports import local_url
from services.cli.process import Process
from shared.extensions import ExtensionContext
from shared.logs import configure_logging
from shared.roles import run_roles
from shared.runtime import Runtime, open_runtime
from shared.settings import Settings, SetupError

_OPEN_FILES = 65_536

logger = structlog.get_logger()


def serve_roles(
    context: ExtensionContext, roles: Collection[str], on_ready: Callable[[], None] = lambda: None
) -> None:
    """Run until SIGTERM or SIGINT, and then until running steps have finished."""

    async def serve() -> None:
        async with open_runtime(context, roles) as runtime:
            # Without a key, refuse now and not when somebody first saves a secret.
            _ = runtime.secrets.key
            for number in (signal.SIGTERM, signal.SIGINT):
                asyncio.get_running_loop().add_signal_handler(number, runtime.stopping.set)
            await run_roles(runtime, on_ready)

    configure_logging(context.add_settings(Settings).log_level, ",".join(roles))
    _allow_open_files()
    run_loop(serve())


def _allow_open_files() -> None:
    """Each stream takes a socket, and the usual 1,024 would run out before any stated limit."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):  # macOS has a lower ceiling than it reports.
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def role_process(
    context: ExtensionContext, role: str, *, name: str, port: int | None = None
) -> Process:
    """A fork shares the code that `up` has imported, so it starts at once and costs little."""
    settings = context.add_settings(Settings)
    ready, complaint = _Note(), _Note()

    def main() -> None:
        setproctitle(f"hearthlog {name}")
        settings.gateway_port = port or settings.gateway_port
        try:
            serve_roles(context, [role], lambda: ready.write("ready"))
        except SetupError as error:
            # During the first start, `up` prints the complaint as its last line.
            complaint.write(str(error))
            if ready.read():
                logger.error("restart_failed", reason=str(error))
            raise SystemExit(1) from None

    return Process(
        name=name,
        main=main,
        is_ready=lambda: bool(ready.read()) and (not port or _serves(settings.gateway_host, port)),
        # A gateway is ready once the read models are, and a long log takes its time.
        start_seconds=math.inf if port else Process.start_seconds,
        complaint=complaint.read,
    )


def ask_once(
    context: ExtensionContext, question: Callable[[Runtime], Awaitable[str | None]]
) -> str | None:
    """Connect from a short-lived fork, since the supervisor itself must stay free of threads."""
    answer, complaint = _Note(), _Note()

    async def ask() -> None:
        try:
            async with open_runtime(context) as runtime:
                answer.write(await question(runtime) or "")
        except SetupError as error:
            complaint.write(str(error))
            raise SystemExit(1) from None

    process = Process(name="hearthlog", main=lambda: uvloop.run(ask()), complaint=complaint.read)
    if os.waitpid(process.start(), 0)[1]:
        raise SetupError(process.last_words())
    return answer.read()


class _Note:
    """A line of text that a child leaves for its parent, in memory that they share."""

    _BYTES = 4096

    def __init__(self) -> None:
        self._memory = mmap.mmap(-1, self._BYTES)

    def write(self, text: str) -> None:
        self._memory[:] = text.encode(errors="replace")[: self._BYTES].ljust(self._BYTES, b"\0")

    def read(self) -> str | None:
        return self._memory[:].rstrip(b"\0").decode(errors="replace") or None


def _serves(host: str, port: int) -> bool:
    without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        without_proxy.open(f"{local_url(host, port)}/health/ready", timeout=10).close()
    except OSError:
        return False
    return True
