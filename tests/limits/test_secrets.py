"""Plants every kind of secret, has providers and tools echo them, and looks everywhere (P8)."""

import asyncio
import json
import re
import zipfile
from contextlib import suppress

import asyncpg
import pytest

from tests.contracts.documents import built_in_extensions
from tests.limits.conftest import Site
from tests.limits.echo_server import echo_server
from tests.limits.world import PARAMETER, World, id_name
from tests.sandbox.running import run
from tests.support import vault
from tests.support.chats import ChatClient
from tests.support.responses import ok
from tests.support.scripted_model import Call, Reply, ScriptedModel, Think, error
from tests.support.stack import Stack
from tests.support.waiting import eventually
from tests.tools.servers import Ledger

KINDS = "provider embedding connection unsaved password header query env metrics collector master"
# Letters and digits only, so that no escaping hides one.
SECRETS = {kind: f"zq{kind}7Kp2Vx9Lm4Rt8Wn3Bh6Yc1Fd5Gs0" for kind in KINDS.split()}
MARK = "Marigold4417"
"""No secret. Where it is found, a secret would have been."""
PLACES = {
    "data folder": MARK,
    "read models": MARK,
    "backup": MARK,
    "responses": MARK,
    "model requests": MARK,
    "traces": MARK,
    "logs": "/api/v1/mcp-servers",
    "metrics": "/api/v1/mcp-servers",
    "sandbox job": "PATH",
}


def key_in(received):
    return received.headers["authorization"]


def echo_in_a_reply(received):
    """A character at a time, so that no chunk holds the key."""
    return Reply(Think(key_in(received)), *f"{MARK} {key_in(received)}")


def use_providers(world, model):
    api = world.api
    model.respond = lambda received: json.dumps({"title": key_in(received), "summary": MARK})
    vault.patch(api, vault.settled(api, vault.capture(api, MARK)), action="confirm")
    model.embed = error(401, f"No such key: {SECRETS['embedding']}")
    model.respond = echo_in_a_reply
    ok(api.post("/search", json={"query": MARK}))
    model.respond = lambda received: error(401, f"No such key: {key_in(received)}")
    assert vault.settled(api, vault.capture(api))["status"] == "FAILED"

    world.connection_id = model.connect(api, apiKey=SECRETS["connection"])["id"]
    model.models = error(401, f"No such key: {SECRETS['unsaved']}")
    ok(api.post("/llm-connections/test", json={"baseUrl": model.url, "apiKey": SECRETS["unsaved"]}))
    model.models = [SECRETS["connection"]]
    with_password = model.url.replace("//", f"//ada:{SECRETS['password']}@")
    api.post("/llm-connections", json={"name": "Z", "baseUrl": with_password})
    api.post("/llm-connections", json={"name": "Z", "apiKey": [SECRETS["unsaved"]]})

    chat = ChatClient.create(api)
    world.chat_id = chat.id
    assert chat.post("/turns", content=MARK).status_code == 502
    model.respond = echo_in_a_reply
    ok(api.post(f"{chat.path}/turns", json={"content": MARK}))
    chat.post("/turns", {"Accept": "text/event-stream"}, content=MARK).raise_for_status()


def use_tools(world, model, folder):
    api, url = world.api, world.site.echo_url
    remote = {"headers": {"Authorization": f"Bearer {SECRETS['header']}"}, "approval": "never"}
    servers = [
        remote | {"url": f"{url}/mcp?key={SECRETS['query']}"},
        remote | {"url": f"{url}/broken?key={SECRETS['query']}"},
        Ledger(folder).server() | {"env": {"API_KEY": SECRETS["env"]}, "approval": "never"},
    ]
    chat = ChatClient(api, world.chat_id)
    links = f"/characters/{chat.get()['characterId']}/mcp-servers"
    for number, server in enumerate(servers):
        id = world.make("/mcp-servers", name=f"Server {number}", **server)
        ok(api.post(f"/mcp-servers/{id}/test"))
        api.get(f"/mcp-servers/{id}/tools")
        world.make(links, mcpServerId=id)
    world.server_id = id
    model.queue(Reply(*map(Call, ["echo", "scold", "about", "refuse"])), Call("crash"))
    chat.say(MARK)
    results = [each["content"] for each in chat.get("/messages") if each["role"] == "tool"]
    assert [result.count("[redacted]") > 0 for result in results] == [True] * 5, results


def read_every_page(world):
    world.run_id = ChatClient(world.api, world.chat_id).get("/runs")[0]["id"]
    for route in built_in_extensions().routes:
        names = [id_name(name, after) for after, name in PARAMETER.findall(route.paths[0])]
        if (
            route.method == "GET"
            and not route.can_stream
            and {None, "approval_id"}.isdisjoint(names)
        ):
            ids = [getattr(world, name) for name in names]
            world.api.get(world.site.stack.url + re.sub("{.*?}", "{}", route.paths[0]).format(*ids))


async def all_rows(database_url):
    """Postgres compresses long values on disk, so they are also read through it."""
    connection = await asyncpg.connect(database_url)
    tables = await connection.fetch("SELECT relid::regclass::text FROM pg_stat_user_tables")
    rows = [await connection.fetch(f"SELECT * FROM {table[0]}") for table in tables]
    await connection.close()
    return repr([tuple(row) for table in rows for row in table]).encode()


@pytest.fixture(scope="module")
def aftermath(tmp_path_factory):
    """The secrets by kind, and the bytes of each place."""
    folder, responses, found = tmp_path_factory.mktemp("secrets"), [], {}
    with ScriptedModel() as model, echo_server() as echo:
        settings = model.settings | {
            "AUTH_MODE": "token",
            "LOG_LEVEL": "DEBUG",
            "ENRICHMENT_MAX_RETRIES": 1,
            "OPENAI_API_KEY": SECRETS["provider"],
            "EMBEDDING_PROVIDER": "openai",
            "EMBEDDING_BASE_URL": model.url,
            "EMBEDDING_API_KEY": SECRETS["embedding"],
            "SECRET_KEY": SECRETS["master"],
            "METRICS_TOKEN": SECRETS["metrics"],
            "OTEL_EXPORTER_OTLP_ENDPOINT": echo.url,
            "OTEL_EXPORTER_OTLP_HEADERS": f"authorization={SECRETS['collector']}",
            "TRACE_CONTENT": True,
        }
        with Stack(folder, **settings) as stack:
            world = World(Site(stack, stack.client(token=stack.token), model, echo.url))
            world.api.event_hooks["response"] = [responses.append]
            with world.as_administrator():
                use_providers(world, model)
                use_tools(world, model, folder)
                read_every_page(world)
            job = run(world.api, "import os, sys; print(os.environ, sys.argv, os.listdir())")
            found["sandbox job"] = job["stdout"].encode()
            metrics = stack.client(token=SECRETS["metrics"]).get(f"{stack.url}/metrics")
            found["metrics"] = metrics.content
            found["read models"] = asyncio.run(all_rows(stack.database_url))
            assert stack.cli("backup", folder / "backup.zip").returncode == 0
            eventually(lambda: echo.traces)
            found["data folder"] = everything_in(stack.data_dir)
        found["traces"] = b"".join(echo.traces)
    found["logs"] = stack.log_file.read_bytes()
    found["model requests"] = b"".join(each.raw for each in model.requests + model.other_requests)
    found["responses"] = b"".join(
        repr(each.headers.raw).encode() + each.content for each in responses
    )
    with zipfile.ZipFile(folder / "backup.zip") as backup:
        found["backup"] = b"".join(map(backup.read, backup.namelist()))
    return SECRETS | {"token": world.token[-20:]}, found


def everything_in(folder):
    contents = []
    for file in folder.rglob("*"):
        with suppress(OSError):  # A folder, a socket, or a file that has just gone.
            contents.append(file.read_bytes())
    return b"".join(contents)


@pytest.mark.parametrize("place", PLACES)
def test_no_secret_is_in(aftermath, place):
    secrets, found = aftermath
    is_searchable = PLACES[place].encode() in found[place]
    leaks = {}
    for kind, secret in secrets.items():
        if (at := found[place].find(secret.encode())) >= 0:
            leaks[kind] = found[place][max(0, at - 200) : at + 60]
    assert leaks == {}
    assert is_searchable
