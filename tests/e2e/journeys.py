"""What a person does before the moment that a test is about."""

from tests.support.responses import ok
from tests.support.waiting import eventually

TIME_SERVER = {"name": "Time", "command": "mcp-server-time", "args": ["--local-timezone", "UTC"]}


def give_time_server(chat, **fields):
    server = ok(chat.api.post("/mcp-servers", json=TIME_SERVER | fields))
    # On a busy machine it can take longer to start than a turn waits.
    ok(chat.api.post(f"/mcp-servers/{server['id']}/test", params={"timeoutMs": 55_000}))
    link = {"mcpServerId": server["id"]}
    ok(chat.api.post(f"/characters/{chat.character_id}/mcp-servers", json=link))


def keep_note(api, text):
    """Save a note, wait for its enrichment and confirm it."""
    path = f"/items/{ok(api.post('/items', json={'rawText': text}))['id']}"
    eventually(lambda: ok(api.get(path))["status"] == "READY_TO_CONFIRM")
    ok(api.patch(path, json={"action": "confirm"}))
    return ok(api.get(path))
