"""Seeded clients. Each follows a write to its end, and reads it back through any gateway."""

import asyncio
import time

from tests.chaos.model import SCRIPTS, TOOL_SECONDS

OPERATIONS = {"note": 70, "erased_note": 2, "enrichment": 6, "message": 5, "turn": 16, "job": 0.3}
_ENRICHMENT_SCRIPTS = ["plain"] * 20 + ["drip", "hang-once", "err-once", "cut-once", "err-always"]
_POLL_SECONDS = 0.1


async def create_chat(api, ledger):
    async def create(path, **body):
        answer = await api.insist("POST", path, body, key=path)
        assert answer.status < 300, answer
        return answer.body

    server = await create("/mcp-servers", name="Ledger", approval="never", **ledger.server())
    character = await create("/characters", name="Clerk")
    await create(f"/characters/{character['id']}/mcp-servers", mcpServerId=server["id"])
    chat = f"/chats/{(await create('/chats', characterId=character['id']))['chat']['id']}"
    await api.insist("PATCH", f"{chat}/config", {"toolCallTimeoutMs": TOOL_SECONDS * 1000})
    return chat


class Client:
    """It shares its chat with others, so that their turns race."""

    def __init__(self, api, history, random, chat, plan):
        self.resumed = None
        """When and with what it first succeeded after this was cleared."""
        self.doing = "nothing"
        self._api, self._history, self._random = api, history, random
        self._chat, self._plan = chat, plan

    async def run(self, stopping):
        names, weights = zip(*(self._plan.operations or OPERATIONS).items(), strict=True)
        while not stopping.is_set():
            (name,) = self._random.choices(names, weights)
            write = self._history.begin(name)
            self.doing = f"{name} {write.token}"
            await getattr(self, f"_{name}")(write)
            if write.outcome == "acknowledged" and not self.resumed:
                self.resumed = time.monotonic(), self.doing
            await asyncio.sleep(self._random.uniform(0, 2 * self._plan.think_seconds))

    async def _note(self, write):
        return await self._capture(write, {"rawText": f"Note {write.token}", "enrich": False})

    async def _erased_note(self, write):
        if await self._note(write):
            path, write.erasure = f"/items/{write.id}", "asked"
            await self._api.insist("PATCH", path, {"action": "discard"})
            answer = await self._api.insist("DELETE", path)
            # 404 says that an earlier sending erased it.
            if self._history.expect(answer.status in (204, 404), "answers", f"Erasing: {answer}"):
                write.erasure = "acknowledged"
                status = (await self._api.insist("GET", path)).status
                self._history.expect(status == 404, "P2", f"{write.token} was read after erasure")

    async def _enrichment(self, write):
        text = f"{write.token} does {self._random.choice(_ENRICHMENT_SCRIPTS)}"
        if await self._capture(write, {"rawText": text, "enrich": True}):
            await self._follow(write, f"/items/{write.id}", "ENRICHING")

    async def _message(self, write):
        body = {"role": "assistant", "content": f"Message {write.token}"}
        if answer := await self._api.write(write, f"{self._chat}/messages", body):
            await self._read_back(write, f"{self._chat}/messages/{answer.body['id']}")

    async def _turn(self, write):
        scripts = self._plan.scripts or SCRIPTS
        (script,) = self._random.choices(list(scripts), list(scripts.values()))
        path, body = f"{self._chat}/turns", {"content": f"{write.token} does {script}"}
        style = self._random.choice(["poll"] * 4 + ["cancel"] + ["wait", "stream"] * 3)
        if style == "stream":
            await self._api.write(write, path, body, {"Accept": "text/event-stream"}, waits=True)
        elif style == "wait":
            answer = await self._api.write(write, path, body, waits=True)
            if answer and answer.status == 201:
                write.reply = answer.body["content"]
                await self._read_back(write, f"{self._chat}/messages/{answer.body['id']}")
        elif answer := await self._api.write(write, path, body, {"Prefer": "respond-async"}):
            run = f"{self._chat}/runs/{answer.body['id']}"
            if style == "cancel":
                await self._api.insist("POST", f"{run}/cancel")
            await self._follow(write, run, "running")

    async def _job(self, write):
        body = {"language": "python", "code": f"print('{write.token}')"}
        if answer := await self._api.write(write, "/jobs", body):
            await self._follow(write, f"/jobs/{answer.body['id']}", "pending", "running")

    async def _capture(self, write, body):
        if answer := await self._api.write(write, "/items", body):
            write.id = answer.body["id"]
            return await self._read_back(write, f"/items/{write.id}")
        return None

    async def _read_back(self, write, path):
        answer = await self._api.insist("GET", path)
        self._history.reads_checked += 1
        detail = f"{write.token} was acknowledged, and then GET {path} gave {answer}"
        return answer.body if self._history.expect(answer.status == 200, "P2", detail) else None

    async def _follow(self, write, path, *while_open):
        while (seen := await self._read_back(write, path)) and seen["status"] in while_open:  # noqa: ASYNC110
            await asyncio.sleep(_POLL_SECONDS)
