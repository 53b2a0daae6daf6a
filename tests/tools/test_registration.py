"""Who may register what, and the life of a server's record."""

import pytest

from schemas.fields import MASK
from schemas.problems import Forbidden
from schemas.tools import (
    ChangeMcpServer,
    CreateMcpServer,
    DeleteMcpServer,
    McpServerChanged,
    McpServerChecked,
    McpServerCreated,
    McpServerDeleted,
    NewMcpServer,
    RecordMcpServerCheck,
    ServerConfig,
    ServerHealth,
    ServerSecrets,
)
from services.tools.decider import SERVER
from services.tools.registration import plan_server
from tests.support.deciders import given

CONFIG = ServerConfig(name="s", command="serve")
ADDED = McpServerCreated(config=CONFIG)
OK = ServerHealth(status="ok")


def plan(before=None, *, is_admin, **fields):
    config, secrets = before or (None, ServerSecrets())
    return plan_server(NewMcpServer(**{"name": "s"} | fields), config, secrets, is_admin=is_admin)


def test_only_an_administrator_decides_what_runs():
    with pytest.raises(Forbidden):
        plan(command="serve", is_admin=False)
    before = plan(command="serve", env={"A": "1"}, is_admin=True)
    same = {"command": "serve", "env": {"A": MASK}}
    assert plan(before, **same, name="new", is_admin=False)[1] == before[1]
    for change in ({"command": "other"}, {"args": ["-x"]}, {"env": {"A": "2"}}):
        with pytest.raises(Forbidden):
            plan(before, **same | change, is_admin=False)


def test_only_an_administrator_aims_at_a_private_address():
    with pytest.raises(Forbidden):
        plan(url="http://127.0.0.1/mcp", is_admin=False)
    assert not plan(url="https://tools.example/mcp", is_admin=False)[0].allow_private
    before = plan(url="http://127.0.0.1/mcp", is_admin=True)
    assert plan(before, url="http://127.0.0.1/mcp", is_admin=False)[0].allow_private
    with pytest.raises(Forbidden):
        plan(before, url="http://127.0.0.1/other", is_admin=False)


def test_a_config_holds_no_secret():
    config, secrets = plan(url="https://a.example/?k=s3", headers={"K": " s4\n"}, is_admin=False)
    assert secrets == ServerSecrets(query="k=s3", headers={"K": "s4"})
    assert "s3" not in repr(config) and "s4" not in repr(config)


def test_adding_twice_adds_once():
    add = CreateMcpServer(id="s", config=CONFIG)
    given(SERVER).when(add).then(ADDED).when(add).then_nothing()


def test_of_two_changes_from_one_revision_the_second_is_refused():
    change = ChangeMcpServer(id="s", config=CONFIG, health=OK, revision=1)
    given(SERVER, ADDED).when(change).then(McpServerChanged).when(change).then_refused("CONFLICT")


def test_a_check_of_an_older_revision_is_not_saved():
    check = RecordMcpServerCheck(id="s", health=OK, revision=1)
    given(SERVER, ADDED).when(check).then(McpServerChecked(health=OK))
    changed = McpServerChanged(config=CONFIG, health=ServerHealth(), revision=2)
    given(SERVER, ADDED, changed).when(check).then_nothing()


def test_a_deleted_server_is_the_same_with_its_past_erased():
    deleted = given(SERVER, ADDED).when(DeleteMcpServer(id="s")).then(McpServerDeleted)
    assert deleted.state == given(SERVER, McpServerDeleted()).state
    deleted.when(CreateMcpServer(id="s", config=CONFIG)).then_refused("MCP_SERVER_NOT_FOUND")
