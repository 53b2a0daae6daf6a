"""The floor: bare Starlette with one SQL statement. Nobody signs in, and nothing is logged."""

import sys
import uuid
from contextlib import asynccontextmanager

import asyncpg
import msgspec
import uvicorn
from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import Route

_TABLE = """
CREATE TABLE IF NOT EXISTS notes (
    id text PRIMARY KEY, owner text NOT NULL, title text NOT NULL, text text NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX IF NOT EXISTS newest ON notes (owner, created_at);
"""
_PAGE = """
SELECT id, title, text, created_at FROM notes WHERE owner = $1 ORDER BY created_at DESC LIMIT 20
"""


async def save_note(request):
    id, text = str(uuid.uuid4()), msgspec.json.decode(await request.body())["rawText"]
    row = (id, request.headers["authorization"], text[:60], text)
    await request.state.pool.execute("INSERT INTO notes VALUES ($1, $2, $3, $4)", *row)
    return Response(msgspec.json.encode({"id": id, "rawText": text}), 201)


async def list_notes(request):
    rows = await request.state.pool.fetch(_PAGE, request.headers["authorization"])
    return Response(msgspec.json.encode({"items": [dict(row) for row in rows]}))


@asynccontextmanager
async def lifespan(_app):
    async with asyncpg.create_pool(sys.argv[2]) as pool:
        await pool.execute(_TABLE)
        yield {"pool": pool}


if __name__ == "__main__":
    routes = [
        Route("/api/v1/items", save_note, methods=["POST"]),
        Route("/api/v1/library", list_notes),
    ]
    app = Starlette(routes=routes, lifespan=lifespan)
    uvicorn.run(app, port=int(sys.argv[1]), log_level="warning", timeout_keep_alive=75)
