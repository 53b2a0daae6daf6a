"""/mcp-servers, against the running service."""

import os
import sys

import pytest

from schemas.fields import MASK
from tests.support.waiting import eventually
from tests.tools.servers import KEY, add_server, is_gone

REMOTE = "http://127.0.0.1:9/mcp"  # Never contacted.


def status(api, server, **query):
    query = {"timeoutMs": 60_000} | query
    return api.get(f"/mcp-servers/{server['id']}/status", params=query).raise_for_status().json()


def test_a_server_is_created_listed_changed_and_deleted(api, ledger):
    server = add_server(api, **ledger.server(), name="beta")
    assert server == {
        **ledger.server(),
        "id": server["id"],
        "name": "beta",
        "env": {"LEDGER_PATH": MASK, "API_KEY": MASK},
        "url": None,
        "headers": {},
        "isEnabled": True,
        "approval": "unsafe",
        "status": "unknown",
        "lastCheckedAt": None,
        "toolCount": None,
    }
    first = add_server(api, name="Alpha", url=f"{REMOTE}?key={KEY}", headers={"X-Key": KEY})
    assert (first["url"], first["headers"]) == (f"{REMOTE}?{MASK}", {"X-Key": MASK})
    assert api.get("/mcp-servers").json() == [first, server]
    assert 'rel="next"' in api.get("/mcp-servers?limit=1").headers["link"]

    path = f"/mcp-servers/{server['id']}"
    changes = {"name": "b", "status": "ok", "toolCount": 3, "lastCheckedAt": "2026-01-01T00:00:00Z"}
    assert api.patch(path, json=changes).json() == server | changes
    assert api.get(path).json() == api.get("/mcp-servers").json()[1] == server | changes
    assert ledger.pids == []

    assert api.delete(path).status_code == 204
    assert api.get("/mcp-servers").json() == [first]
    assert api.delete(path).status_code == 404


def test_another_users_server_does_not_exist(api, other_api, ledger):
    path = f"/mcp-servers/{add_server(api, **ledger.server())['id']}"
    routes = ["GET ", "PATCH ", "DELETE ", "GET /status", "POST /test", "GET /tools"]
    for method, _, tail in (route.partition(" ") for route in routes):
        response = other_api.request(method, path + tail)
        assert (response.status_code, response.json()["error"]["code"]) == (
            404,
            "MCP_SERVER_NOT_FOUND",
        )
    assert other_api.get("/mcp-servers").json() == []


def test_a_repeated_create_makes_one_server(api, ledger):
    api.headers["Idempotency-Key"] = "once"
    first, second = (add_server(api, **ledger.server()) for _ in range(2))
    assert api.get("/mcp-servers").json() == [first] == [second]
    assert status(api, first)["status"] == "ok"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({}, "either a command"),
        ({"command": "x", "url": REMOTE}, "either a command"),
        ({"command": "x", "name": " "}, "name"),
        ({"command": "x", "headers": {"A": "b"}}, "headers go with a url"),
        ({"command": "x", "env": {"A=": "b"}}, "variable's name"),
        ({"command": "x", "env": {"A": MASK}}, "env.A is masked"),
        ({"command": "x", "approval": "sometimes"}, "approval"),
        ({"url": REMOTE, "env": {"A": "b"}}, "args and env"),
        ({"url": "ftp://127.0.0.1/"}, "http://"),
        ({"url": "http://[::1"}, "cannot be read"),
        ({"url": "http://me:pw@127.0.0.1/"}, "password"),
        ({"url": REMOTE, "headers": {"A": "b\r\nC: d"}}, "one line"),
        ({"url": REMOTE, "headers": {"Host": "b"}}, "Host cannot be set"),
    ],
)
def test_bad_input_names_its_cause(api, body, cause):
    response = api.post("/mcp-servers", json={"name": "s"} | body)
    assert response.status_code == 422
    assert cause in response.json()["error"]["message"]


def test_secrets_do_not_follow_a_url_to_another_host(api):
    path = f"/mcp-servers/{add_server(api, url=REMOTE, headers={'X-Key': KEY})['id']}"
    assert api.patch(path, json={"url": f"{REMOTE}/v2"}).status_code == 200
    moved = api.patch(path, json={"url": "http://127.0.0.2:9/mcp"})
    assert "headers.X-Key is masked" in moved.json()["error"]["message"]


def test_the_time_server_is_tested_and_lists_its_tools(api):
    server = add_server(api, command="mcp-server-time", args=["--local-timezone", "UTC"])
    path = f"/mcp-servers/{server['id']}"
    checked = api.post(f"{path}/test?timeoutMs=60000").json()
    saved = {"status": "ok", "toolCount": 2, "lastCheckedAt": checked.pop("checkedAt")}
    assert checked == {"serverId": server["id"], "status": "ok", "toolCount": 2}
    assert api.get("/mcp-servers").json() == [server | saved]
    tools = {tool["name"]: tool for tool in api.get(f"{path}/tools").json()}
    assert tools["get_current_time"]["inputSchema"]["required"] == ["timezone"]


def test_a_broken_server_says_why_without_its_secrets(api, stack):
    script = "import os, sys; sys.exit('Bad key ' + os.environ['API_KEY'])"
    server = add_server(api, command=sys.executable, args=["-c", script], env={"API_KEY": KEY})
    assert "Bad key [redacted]" in status(api, server)["error"]
    assert api.get(f"/mcp-servers/{server['id']}").json()["status"] == "error"
    listing = api.get(f"/mcp-servers/{server['id']}/tools")
    assert (listing.status_code, listing.json()["error"]["code"]) == (502, "MCP_SERVER_UNAVAILABLE")
    assert KEY not in listing.text + stack.logs()


def test_a_slow_server_times_out_and_goes_on_starting(api, ledger):
    ledger.hold_start.touch()
    server = add_server(api, **ledger.server())
    eventually(lambda: "within 50 ms" in status(api, server, timeoutMs=50)["error"] and ledger.pids)
    ledger.hold_start.unlink()
    assert status(api, server)["status"] == "ok"
    assert len(ledger.pids) == 1


def test_a_disabled_server_is_not_started(api, ledger):
    server = add_server(api, **ledger.server(), isEnabled=False)
    assert status(api, server).keys() == {"serverId", "status", "error"}
    assert api.get(f"/mcp-servers/{server['id']}/tools").status_code == 409
    assert ledger.pids == []


def test_a_process_stays_warm_until_it_dies_or_is_reset_changed_or_deleted(api, ledger):
    server = add_server(api, **ledger.server())
    path = f"/mcp-servers/{server['id']}"

    def starts(**query):
        assert status(api, server, **query)["toolCount"] == 11
        return len(ledger.pids)

    assert (starts(), starts()) == (1, 1)
    os.kill(ledger.pids[-1], 9)
    assert starts() == 2
    assert starts(reset="true") == 3
    # As an edit form does: everything is sent back, masks too. The ledger's path must survive.
    api.patch(path, json=server | {"env": server["env"] | {"MORE": "1"}}).raise_for_status()
    eventually(lambda: all(map(is_gone, ledger.pids)))
    assert starts() == 4
    api.delete(path)
    eventually(lambda: all(map(is_gone, ledger.pids)))


def test_closing_an_account_ends_its_servers(api, other_api, ledger):
    status(api, add_server(api, **ledger.server()))
    other_api.delete(f"/users/{api.get('/auth/me').json()['id']}").raise_for_status()
    eventually(lambda: is_gone(ledger.pids[0]))
