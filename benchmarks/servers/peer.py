"""The durable peer: a turn as one DBOS workflow of three steps.

Nobody signs in, and it reads no history, builds no prompt and locks no chat.
"""

import sys
import uuid
from contextlib import asynccontextmanager
from types import SimpleNamespace

import aiohttp
import asyncpg
import msgspec
import uvicorn
from dbos import DBOS
from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import Route

_TABLE = (
    "CREATE TABLE IF NOT EXISTS messages (id text PRIMARY KEY, chat text, role text, text text)"
)
_clients = SimpleNamespace()


@DBOS.step()
async def store(chat_id, role, text):
    row = (str(uuid.uuid4()), chat_id, role, text)
    await _clients.pool.execute("INSERT INTO messages VALUES ($1, $2, $3, $4)", *row)


@DBOS.step()
async def stream_reply(text):
    request = {"model": "instant", "stream": True, "messages": [{"role": "user", "content": text}]}
    async with _clients.model.post("chat/completions", json=request) as response:
        events = [line[6:] async for line in response.content if line.startswith(b"data: {")]
    deltas = (msgspec.json.decode(event)["choices"][0]["delta"] for event in events)
    return "".join(delta.get("content", "") for delta in deltas)


@DBOS.workflow()
async def turn(chat_id, text):
    await store(chat_id, "user", text)
    reply = await stream_reply(text)
    await store(chat_id, "assistant", reply)
    return reply


async def take_turn(request):
    text = msgspec.json.decode(await request.body())["content"]
    reply = await turn(request.path_params["chat_id"], text)
    return Response(msgspec.json.encode({"content": reply}), 201)


@asynccontextmanager
async def lifespan(_app):
    database_url, model_url = sys.argv[2:]
    async with (
        asyncpg.create_pool(database_url) as _clients.pool,
        aiohttp.ClientSession(f"{model_url}/") as _clients.model,
    ):
        await _clients.pool.execute(_TABLE)
        DBOS(config={"name": "peer", "system_database_url": database_url, "log_level": "WARNING"})
        DBOS.launch()
        yield
        DBOS.destroy()


if __name__ == "__main__":
    routes = [Route("/api/v1/chats/{chat_id}/turns", take_turn, methods=["POST"])]
    app = Starlette(routes=routes, lifespan=lifespan)
    uvicorn.run(app, port=int(sys.argv[1]), log_level="warning", timeout_keep_alive=75)
