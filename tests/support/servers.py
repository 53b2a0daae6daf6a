"""Bare NATS and Postgres servers, with no Hearthlog role on them."""

from contextlib import contextmanager

from services.cli.data_folder import DataFolder
from services.cli.embedded.nats import PASSWORD_VARIABLES, EmbeddedNats, config_file
from services.cli.embedded.postgres import EmbeddedPostgres


@contextmanager
def embedded_nats(directory):
    server = EmbeddedNats.inside(DataFolder(directory))
    with server.process().running():
        yield server.url()


@contextmanager
def embedded_postgres(directory):
    server = EmbeddedPostgres.inside(DataFolder(directory))
    with server.prepared() as process, process.running():
        yield server.url()


@contextmanager
def container_nats():
    from testcontainers.core.container import DockerContainer
    from testcontainers.core.wait_strategies import LogMessageWaitStrategy

    container = (
        DockerContainer("nats:2.15")
        .with_volume_mapping(config_file(), "/etc/nats/nats.conf")
        .with_command("--config /etc/nats/nats.conf --store_dir /data")
        .with_envs(**dict.fromkeys(PASSWORD_VARIABLES.values(), "testing"))
        .with_exposed_ports(4222)
        .waiting_for(LogMessageWaitStrategy("Server is ready"))
    )
    with container:
        host, port = container.get_container_host_ip(), container.get_exposed_port(4222)
        yield f"nats://hearthlog:testing@{host}:{port}"


@contextmanager
def container_postgres():
    from testcontainers.postgres import PostgresContainer

    with PostgresContainer("pgvector/pgvector:pg18", driver=None) as container:
        yield container.get_connection_url()
