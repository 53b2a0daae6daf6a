"""A running Hearthlog with its model, and the users and chats that benchmarks need."""

import asyncio
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager

import click
import psutil

from benchmarks.harness.client import Client, Refused
from benchmarks.harness.meters import cores_used
from services.cli.ports import free_port
from tests.support.stack import ROOT, Stack
from tests.support.waiting import eventually

QUESTION = "And what happened at the harbour after the lamps went out, on the night of the storm?"
_KEY = "sk-benchmark"


@contextmanager
def server(name, *arguments):
    """A module of `benchmarks.servers`, listening. The process has a `.port`."""
    port = free_port()
    command = [sys.executable, "-m", f"benchmarks.servers.{name}", str(port), *arguments]
    with subprocess.Popen(command, cwd=ROOT) as process:
        try:
            eventually(lambda: process.poll() is not None or _listens(port), timeout=120)
            if process.poll() is not None:
                raise click.ClickException(f"The {name} server did not start.")
            process.port = port
            yield process
        finally:
            process.kill()


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Installation:
    """`hearthlog up` with its default settings, but for those given. `folder` outlives it."""

    def __init__(self, folder=None, **settings):
        self._folder = folder
        self._settings = dict.fromkeys(("AUTH_MODE", "AI_PROVIDER", "EMBEDDING_PROVIDER"))
        self._settings |= settings

    def __enter__(self):
        with ExitStack() as closing:
            folder = self._folder or closing.enter_context(tempfile.TemporaryDirectory())
            self.model = closing.enter_context(server("model"))
            self.model_url = f"http://127.0.0.1:{self.model.port}/v1"
            self.stack = closing.enter_context(Stack(folder, **self._settings))
            self._admin = Client(self.stack.port, self.stack.token)
            self._closing = closing.pop_all()
        return self

    def __exit__(self, *_):
        self._closing.close()

    def processes(self):
        """By name, each with its children."""
        named = {name: psutil.Process(pid) for name, pid in self.stack.pids.items()}
        return {
            name: [process, *(() if name == "up" else process.children(recursive=True))]
            for name, process in named.items()
        }

    async def user(self):
        """A new user's client. Only an administrator may use a model on loopback."""
        added = await self._admin.post("/users", displayName="Reader", isAdmin=True)
        return Client(self.stack.port, added["token"]["token"])

    async def chat(self, model="instant", user=None, key=_KEY, **fields):
        """A chat with a new character, and by default of a new user."""
        user = user or await self.user()
        if not await user.get("/llm-connections"):
            connection = {"baseUrl": self.model_url, "defaultModel": model, "apiKey": key}
            await user.post("/llm-connections", name="Model", **connection)
        character = await user.post(
            "/characters", name="Keeper", systemPrompt="You keep the lighthouse for {{user}}."
        )
        made = await user.post("/chats", characterId=character["id"], **fields)
        return Chat(Client(user.port, user.token), made["chat"]["id"], character["id"])

    async def chats(self, count, model="instant"):
        return [await self.chat(model) for _ in range(count)]

    async def stored_chat(self, place):
        """The chat of a user who was there before, with its connection aimed at our model."""
        (profile,) = await self._admin.get("/users", limit=1, offset=place)
        issued = await self._admin.post(f"/users/{profile['id']}/tokens")
        user = Client(self.stack.port, issued["token"])
        (connection,), (chat,) = await user.get("/llm-connections"), await user.get("/chats")
        changes = {"baseUrl": self.model_url, "apiKey": _KEY}
        await user.send("PATCH", f"/llm-connections/{connection['id']}", changes)
        return Chat(user, chat["id"])

    async def caught_up(self):
        """Wait until the read models hold every write."""
        while True:
            try:
                return await self._admin.get("/users", limit=1)
            except Refused as refusal:
                if refusal.status != 503:
                    raise
                await asyncio.sleep(0.1)

    async def at_rest(self):
        """Wait until background work, such as embedding, has ended."""
        await self.caught_up()
        while await cores_used(self.processes, seconds=1) > 0.05:
            pass


class Chat:
    def __init__(self, client, id, character_id=None):
        self.client, self.path, self.character_id = client, f"/chats/{id}", character_id

    async def turn(self, text=QUESTION, on_chunk=None):
        return await self.client.send("POST", f"{self.path}/turns", {"content": text}, on_chunk)
