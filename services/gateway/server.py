"""Runs the application under uvicorn, inside the role's own event loop."""

import asyncio
import socket
from collections.abc import AsyncGenerator
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING, NamedTuple

from services.gateway.app import create_app
from shared.http.settings import LimitSettings
from shared.runtime import Runtime
from shared.settings import SetupError

if TYPE_CHECKING:
    import uvicorn

_GRACE_SECONDS = 3


class Server(NamedTuple):
    port: int


@asynccontextmanager
async def serving(runtime: Runtime) -> AsyncGenerator[Server]:
    import uvicorn

    from services.gateway.protocol import BoundedProtocol

    listener = _listen(runtime.settings.gateway_host, runtime.settings.gateway_port)
    config = uvicorn.Config(
        create_app(runtime),
        http=BoundedProtocol,
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=runtime.context.add_settings(LimitSettings).request_idle_timeout_seconds,
        timeout_graceful_shutdown=_GRACE_SECONDS,
    )
    config.load()
    server = uvicorn.Server(config)
    server.lifespan = config.lifespan_class(config)
    await server.startup([listener])
    # uvicorn's own loop wakes ten times a second, only to keep the Date header fresh.
    clock = asyncio.create_task(_every_second(server))
    try:
        yield Server(listener.getsockname()[1])
    finally:
        clock.cancel()
        await server.shutdown([listener])


async def _every_second(server: "uvicorn.Server") -> None:
    while True:
        await server.on_tick(0)
        await asyncio.sleep(1)


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        reason = (error.strerror or "").partition(" (")[0]
        raise SetupError(f"Cannot listen on {host}:{port}: {reason}.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
