import json

import pytest

from tests.support.stack import Stack
from tests.support.waiting import eventually
from tests.tools.served import client_of


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("tokens"), AUTH_MODE=None) as stack:
        yield stack


@pytest.fixture
def admin(stack):
    return stack.client(token=stack.token)


def create_user(stack, admin):
    added = admin.post("/users", json={"displayName": "Guest"}).json()
    return added["user"]["id"], stack.client(token=added["token"]["token"])


def test_only_a_real_token_signs_in(stack, admin):
    assert admin.get("/auth/me").json()["isAdmin"]
    assert stack.client("dev-header").get("/auth/me").status_code == 401
    for token in (stack.token[:-1], "hl_", "hl_*.>", "other"):
        assert stack.client(token=token).get("/auth/me").status_code == 401


def test_a_token_is_stored_hashed_and_revoked_on_every_gateway(stack, admin):
    issued = admin.post("/tokens", json={"name": "laptop"}).json()
    elsewhere = stack.client(token=issued["token"], url=stack.run("gateway").url)
    assert "laptop" in [token["name"] for token in elsewhere.get("/tokens").json()]
    secret = issued["token"].partition(".")[2]
    assert secret not in stack.cli("tail", "--no-follow", "--json").stdout + stack.logs()
    assert admin.delete(f"/tokens/{issued['id']}").status_code == 204
    assert elsewhere.get("/tokens").status_code == 401


def test_only_an_administrator_manages_users(stack, admin):
    id, guest = create_user(stack, admin)
    assert guest.get("/users").status_code == guest.get("/status").status_code == 403
    assert guest.delete(f"/tokens/{admin.get('/tokens').json()[0]['id']}").status_code == 404
    assert admin.patch(f"/users/{id}", json={"isAdmin": True}).json()["isAdmin"]
    assert 'rel="next"' in guest.get("/users?limit=1").headers["Link"]
    assert guest.patch(f"/users/{id}", json={"isAdmin": False}).status_code == 409
    assert admin.get("/users/unknown/tokens").status_code == 404


def test_an_erased_account_leaves_only_its_tombstone(stack, admin):
    id, guest = create_user(stack, admin)
    guest.post("/characters", json={"name": "Unsayable"})

    def on_disk():
        return any(b"Unsayable" in f.read_bytes() for f in stack.data_dir.glob("nats/**/*.blk"))

    def logged():
        lines = stack.cli("tail", "--no-follow", "--json", "--user", id).stdout.splitlines()
        return [json.loads(line)["type"] for line in lines]

    assert on_disk()
    assert admin.delete(f"/users/{id}").status_code == 204
    assert guest.get("/auth/me").status_code == 401
    eventually(lambda: logged() == ["hearthlog.account.AccountErased"])
    assert not on_disk()
    assert id not in admin.get("/users").text
    assert stack.cli("verify").returncode == 0


def test_the_command_line_manages_users_and_tokens(stack):
    id = json.loads(stack.cli("users", "create", "Typed", "--json").stdout)["user"]["id"]
    issued = json.loads(stack.cli("tokens", "create", "script", "--user", id, "--json").stdout)
    user = stack.client(token=issued["token"])
    stack.cli("users", "update", id, "--plan", "pro")
    assert user.get("/auth/me").json()["plan"] == "pro"
    assert issued["id"] in stack.cli("tokens", "list", "--user", id).stdout
    stack.cli("tokens", "revoke", issued["id"], "--user", id)
    assert user.get("/auth/me").status_code == 401
    assert "Typed" in stack.cli("users", "list").stdout


def test_the_sign_in_link_lasts_until_it_is_revoked(stack, admin):
    first = stack.token
    assert stack.restart().token == first
    (link,) = [token for token in admin.get("/tokens").json() if token["name"] == "Sign-in link"]
    admin.delete(f"/tokens/{link['id']}")
    assert stack.restart().token != first
    assert stack.client(token=stack.token).get("/auth/me").json()["isAdmin"]


async def test_an_ordinary_users_token_opens_the_vault_over_mcp_but_runs_no_command(stack, admin):
    _, guest = create_user(stack, admin)
    async with client_of(stack, guest) as client:
        assert not (await client.call_tool("save_note", {"text": "Mine."})).is_error
    for server in ({"command": "true"}, {"url": f"{stack.url}/mcp"}):
        assert guest.post("/mcp-servers", json={"name": "s"} | server).status_code == 403
