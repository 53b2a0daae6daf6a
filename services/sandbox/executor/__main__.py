"""Started by `hearthlog up` and `hearthlog run sandbox`, with only its own settings."""

import asyncio
import os
import signal
import sys

from schemas.problems import Unavailable
from services.sandbox.executor.server import Server
from services.sandbox.settings import SandboxSettings
from shared.broker import Broker
from shared.broker_security import security_options
from shared.logs import configure_logging
from shared.settings import Settings, SetupError, load_settings


async def serve(settings: SandboxSettings) -> None:
    if not (settings.sandbox_nats_url and settings.sandbox_dir):
        raise SetupError("Set SANDBOX_NATS_URL and SANDBOX_DIR.")
    security = Settings.model_construct(
        nats_credentials_file=settings.sandbox_nats_credentials_file,
        nats_tls_ca_file=settings.sandbox_nats_tls_ca_file,
        nats_tls_cert_file=settings.sandbox_nats_tls_cert_file,
        nats_tls_key_file=settings.sandbox_nats_tls_key_file,
    )
    broker, stopping = Broker(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    try:
        await broker.connect(
            settings.sandbox_nats_url.get_secret_value(),
            name="hearthlog sandbox",
            inbox_prefix="sandbox.inbox",  # The usual prefix carries other roles' answers.
            **security_options(security),
        )
        await Server(broker, settings, settings.sandbox_dir.absolute()).run(stopping)
    finally:
        await broker.close()


if __name__ == "__main__":
    os.umask(0o022)  # Under root, a job runs as another user and must be able to read its files.
    configure_logging("INFO", "sandbox")
    try:
        asyncio.run(serve(load_settings(SandboxSettings)))
    except (SetupError, Unavailable) as error:
        sys.exit(f"Error: The sandbox cannot start. {error}")
