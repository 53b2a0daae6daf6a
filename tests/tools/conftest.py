import asyncio
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from schemas.tools import ServerConfig, ServerSecrets
from services.tools.client.connection import Connection
from tests.tools.servers import Ledger

EVERYTHING = Path(__file__).with_name("everything")


@pytest.fixture
def ledger(tmp_path):
    return Ledger(tmp_path)


@pytest.fixture
async def connect():
    opened = []

    def connect(*, env=None, headers=None, query="", idle_seconds=60, **config):
        secrets = ServerSecrets(env=env or {}, headers=headers or {}, query=query)
        config = ServerConfig(name="test", **{"allow_private": True} | config)
        opened.append(Connection(config, secrets, idle_seconds))
        return opened[-1]

    yield connect
    for connection in opened:
        connection.close()
    await asyncio.gather(*(connection.task for connection in opened))


@pytest.fixture(scope="session")
def everything_script():
    if not (shutil.which("node") and shutil.which("npm")):
        assert not os.environ.get("CI"), "CI needs Node.js and npm"
        pytest.skip("install Node.js and npm to test against server-everything")
    script = EVERYTHING / "node_modules/@modelcontextprotocol/server-everything/dist/index.js"
    if not script.exists():
        install = ["npm", "install", "--no-package-lock", "--ignore-scripts", "--no-audit"]
        subprocess.run(install, cwd=EVERYTHING, check=True)
    return str(script)


@pytest.fixture(scope="session")
def everything_url(everything_script):
    command = ["node", "-r", EVERYTHING / "loopback.cjs", everything_script, "streamableHttp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        port = next(line.split()[1] for line in server.stdout if line.startswith("port "))
        yield f"http://127.0.0.1:{port}/mcp"
        server.kill()


@pytest.fixture(params=["stdio", "http"])
def everything(request, everything_script):
    if request.param == "http":
        return {"url": request.getfixturevalue("everything_url")}
    return {"command": "node", "args": [everything_script, "stdio"]}
