"""The topology of compose.yaml as processes on this machine: `./dev cluster`."""

import json
import os
from dataclasses import replace
from pathlib import Path

import click

from services.cli.data_folder import DataFolder
from services.cli.embedded.nats import EmbeddedNats
from services.cli.installation import run_installation
from services.cli.options import data_dir_option, host_option, port_option
from services.cli.ports import LOOPBACK
from shared.settings import SetupError

NODES = ("nats-1", "nats-2", "nats-3")


@click.command(context_settings={"default_map": {"folder": ".hearthlog-cluster"}})
@data_dir_option
@host_option
@port_option
def cluster(folder: DataFolder) -> None:
    """Start three NATS nodes, Postgres and two of every role, in .hearthlog-cluster."""
    os.environ["NATS_REPLICAS"] = str(len(NODES))
    try:
        with folder.claimed():
            if (folder.path / "nats").exists():
                raise SetupError(f"{folder.path} belongs to `hearthlog up`. Choose another folder.")
            run_installation(folder, cluster_nodes(folder), copies=2)
    except SetupError as error:
        raise click.ClickException(str(error)) from None


def cluster_nodes(folder: DataFolder) -> list[EmbeddedNats]:
    password = folder.password("nats-route")
    addresses = {name: f"{LOOPBACK}:{folder.port(f'{name}-routes')}" for name in NODES}
    routes = json.dumps([f"nats://route:{password}@{each}" for each in addresses.values()])
    return [
        replace(
            EmbeddedNats.inside(folder, name),
            config=Path(__file__).resolve().with_name("nats-cluster.conf"),
            variables={
                "NATS_SERVER_NAME": name,
                "NATS_CLUSTER_LISTEN": f'"{address}"',
                "NATS_ROUTE_PASSWORD": password,
                "NATS_ROUTES": routes,
            },
        )
        for name, address in addresses.items()
    ]


if __name__ == "__main__":
    cluster()
