"""`hearthlog up`, or the cluster, with every link to a server passing through a proxy.

It can also break one safeguard, to show that the checker notices. The roles are forks of this
process, so they inherit what is patched here.
"""

import json
import os
from dataclasses import replace

import click
import msgspec

from deploy.cluster import NODES, cluster_nodes
from projections import items
from services.chat.decider import tools
from services.cli.embedded.nats import EmbeddedNats
from services.cli.embedded.postgres import EmbeddedPostgres
from services.cli.installation import run_installation
from services.cli.options import data_dir_option, port_option
from shared.stream import Stream


def without_append_guard():
    append = Stream.append
    Stream.append = lambda self, subject, body, guard=None: append(self, subject, body)


def without_read_wait():
    """Only for items, so that the clients can still set up their chats."""
    item = items.item

    async def hasty(reader, item_id):
        reader.position = -1
        return await item(reader, item_id)

    items.item = hasty


def without_tool_claim():
    claim = tools._claim
    tools._claim = lambda turn, call, attempt: claim(
        turn, msgspec.structs.replace(call, claim=None), attempt
    )


SAFEGUARDS = {
    "append-guard": without_append_guard,
    "read-wait": without_read_wait,
    "tool-claim": without_tool_claim,
}


def _connect_through(proxies, server):
    direct = server.url
    server.url = lambda self, *user: direct(replace(self, port=proxies[str(self.port)]), *user)


def _advertising(node, port):
    """Otherwise clients would learn the nodes' own ports, and reconnect past the proxies."""
    config = node.directory.with_suffix(".conf")
    included = os.path.relpath(node.config, config.parent)
    config.write_text(f'include "{included}"\nclient_advertise: "127.0.0.1:{port}"\n')
    return replace(node, config=config)


@click.command()
@data_dir_option
@port_option
@click.option("--proxies", type=json.loads, help="Each server's port, and its proxy's.")
@click.option("--copies", type=int)
@click.option("--cluster", is_flag=True)
@click.option("--without", type=click.Choice(list(SAFEGUARDS)))
def launch(folder, proxies, copies, cluster, without):
    if without:
        SAFEGUARDS[without]()
    _connect_through(proxies, EmbeddedNats)
    _connect_through(proxies, EmbeddedPostgres)
    with folder.claimed():
        if cluster:
            os.environ["NATS_REPLICAS"] = str(len(NODES))
            nodes = [_advertising(node, proxies[str(node.port)]) for node in cluster_nodes(folder)]
        else:
            nodes = [EmbeddedNats.inside(folder)]
        run_installation(folder, nodes, copies)


if __name__ == "__main__":
    launch()
