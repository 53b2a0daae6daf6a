"""What can be checked of deploy/ without a container engine or a running systemd."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import nats
import pytest
import yaml

from shared.extensions import ROLES
from tests.contracts.settings import settings_schema
from tests.support.chats import ChatClient
from tests.support.stack import ROOT, Stack

DEPLOY = ROOT / "deploy"
BIN = Path(sys.executable).parent


@pytest.fixture(scope="module")
def services():
    def value_of(variable):
        return variable[1] or "password"

    text = re.sub(r"\${\w+(?::\?|:-(\w+))?}", value_of, (DEPLOY / "compose.yaml").read_text())
    return yaml.safe_load(text)["services"]


def test_compose_runs_every_role_with_settings_that_exist(services):
    known = settings_schema()["properties"].keys()
    for role in (*ROLES, "sandbox"):
        assert services[role]["command"] == ["run", role]
        assert services[role]["environment"].keys() <= known


def test_the_sandbox_gets_nothing_of_the_trusted_roles(services):
    sandbox = services["sandbox"]
    assert "env_file" not in sandbox
    assert all(name.startswith("SANDBOX_") for name in sandbox["environment"])
    neighbours = {name for name, each in services.items() if "sandbox" in each.get("networks", ())}
    assert neighbours == {"nats-1", "nats-2", "nats-3", "sandbox"}


def test_nats_accepts_its_configuration_as_compose_mounts_it(services, tmp_path):
    node = services["nats-2"]
    for source, target, *_ in (volume.split(":") for volume in node["volumes"][1:]):
        mounted = tmp_path / target.lstrip("/")
        mounted.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(DEPLOY / source, mounted)
    options = [word.removeprefix("/") for word in node["command"]]
    check = [BIN / "nats-server", *options, "-t"]
    result = subprocess.run(check, cwd=tmp_path, env=node["environment"], capture_output=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_systemd_accepts_the_units(tmp_path):
    for unit in (DEPLOY / "systemd").iterdir():
        text = unit.read_text().replace("/opt/hearthlog/bin", str(BIN))
        (tmp_path / unit.name.replace("@", "@llm")).write_text(text)
    result = subprocess.run(
        ["systemd-analyze", "verify", *tmp_path.iterdir()], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert "hearthlog" not in result.stderr


async def test_the_local_cluster_keeps_three_copies_and_serves_a_turn(tmp_path):
    with Stack(tmp_path, command=[sys.executable, DEPLOY / "cluster.py"]) as cluster:
        assert {"nats-3", *ROLES, *(f"{role}-2" for role in ROLES)} <= cluster.pids.keys()
        chat = ChatClient.create(cluster.client())
        assert chat.say("Hello")["content"]
        async with await nats.connect(cluster.nats_url) as connection:
            streams = await connection.jetstream().streams_info()
        assert {stream.config.num_replicas for stream in streams} == {3}
