"""The installation under test: its processes, its proxies, and a way past them to the log."""

import asyncio
import json
import sys
from contextlib import AsyncExitStack, asynccontextmanager, suppress

import nats
import psutil

from deploy.cluster import NODES
from services.cli.data_folder import DataFolder
from services.cli.ports import free_port
from tests.support.proxy import Proxy
from tests.support.stack import ROOT, Stack

STREAMS = [f"HEARTHLOG_{number}" for number in range(4)]


class System:
    def __init__(self, directory, plan, settings):
        self.folder = DataFolder(directory / "data")
        self.folder.path.mkdir(parents=True)
        self.nodes = list(NODES) if plan.topology == "cluster" else ["nats"]
        self.proxies = {
            name: Proxy(free_port(), self.folder.port(name)) for name in (*self.nodes, "postgres")
        }
        copies = plan.copies or (2 if plan.topology == "cluster" else 1)
        ports = {proxy.target: proxy.port for proxy in self.proxies.values()}
        self.stack = Stack(
            directory,
            *("--proxies", json.dumps(ports), "--copies", copies),
            *(["--cluster"] if plan.topology == "cluster" else []),
            *(["--without", plan.without] if plan.without else []),
            command=[sys.executable, "-m", "tests.chaos.launcher"],
            PYTHONPATH=ROOT,
            **settings,
        )
        others = [self.folder.port(f"gateway-{number}") for number in range(2, copies + 1)]
        self.gateways = [f"http://127.0.0.1:{port}" for port in (self.stack.port, *others)]
        self._closing = AsyncExitStack()

    async def __aenter__(self):
        async with AsyncExitStack() as closing:
            for proxy in self.proxies.values():
                await closing.enter_async_context(proxy)
            await asyncio.to_thread(self.stack.__enter__)
            closing.push_async_callback(asyncio.to_thread, self.stack.__exit__)
            self.names = sorted(self.stack.pids.keys() - {"up"})
            self._closing = closing.pop_all()
        return self

    async def __aexit__(self, *_):
        await self._closing.aclose()

    def processes(self, name="up"):
        """A server or role, and what it has started. Only ever descendants of our own `up`."""
        with suppress(psutil.NoSuchProcess):
            up = psutil.Process(self.stack.process.pid)
            pid = running.pids.get(name) if (running := self.stack.running) else None
            for process in (up, *up.children()):
                if process.pid == pid:
                    return [process, *process.children(recursive=True)]
        return []

    @asynccontextmanager
    async def jetstream(self):
        """Straight to the nodes, by the client library's own JetStream layer."""

        async def ignore(_error):
            pass

        password = self.folder.password("nats-hearthlog")
        urls = [f"nats://127.0.0.1:{self.proxies[node].target}" for node in self.nodes]
        connecting = nats.connect(
            urls,
            user="hearthlog",
            password=password,
            allow_reconnect=False,
            connect_timeout=1,
            reconnect_time_wait=0.1,
            error_cb=ignore,
        )
        client = await asyncio.wait_for(connecting, 5)
        try:
            yield client.jetstream(timeout=3)
        finally:
            with suppress(nats.errors.Error, OSError):
                await client.close()

    async def leader_of(self, stream):
        """None if nobody can say just now."""
        with suppress(nats.errors.Error, OSError):
            async with self.jetstream() as js:
                return (await js.stream_info(stream)).cluster.leader

    async def refuse_appends(self, refuse):
        """Whether every stream of the log obeyed. A limit on bytes would evict what is stored."""
        with suppress(nats.errors.Error, OSError):
            async with self.jetstream() as js:
                for stream in STREAMS:
                    # Raw, since the library's own types would drop fields that they do not know.
                    info = await js._api_request(f"$JS.API.STREAM.INFO.{stream}", timeout=3)
                    config = info["config"] | {"max_msg_size": 1 if refuse else -1}
                    update = json.dumps(config).encode()
                    await js._api_request(f"$JS.API.STREAM.UPDATE.{stream}", update, timeout=3)
                return True
        return False

    async def read_log(self):
        """Every event in each stream's order, as (owner, kind, id, type, CloudEvent)."""
        events = []
        async with self.jetstream() as js:
            for stream in STREAMS:
                left = (await js.stream_info(stream)).state.messages
                reading = await js.subscribe(
                    f"hearthlog.{stream[-1]}.>", stream=stream, ordered_consumer=True
                )
                for _ in range(left):
                    message = await reading.next_msg(timeout=30)
                    events.append((*message.subject.split(".")[2:], json.loads(message.data)))
        return events
