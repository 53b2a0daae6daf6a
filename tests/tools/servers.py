"""The MCP servers that the tests run, and ways to watch them."""

import sys
from pathlib import Path

import psutil

LEDGER_SERVER = str(Path(__file__).with_name("ledger_server.py"))
KEY = "sk-live-0123456789abcdef"


class Ledger:
    """What the ledger server has really run."""

    def __init__(self, folder):
        self.path = folder / "ledger"
        self.gate = folder / "gate"
        self.hold_start = folder / "ledger.hold"

    def server(self, *flags):
        env = {"LEDGER_PATH": str(self.path), "API_KEY": KEY}
        return {"command": sys.executable, "args": ["-S", LEDGER_SERVER, *flags], "env": env}

    @property
    def calls(self):
        return _lines(self.path)

    @property
    def pids(self):
        return [int(pid) for pid in _lines(self.path.with_suffix(".pids"))]


def _lines(path):
    return path.read_text().splitlines() if path.exists() else []


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def add_server(api, **fields):
    response = api.post("/mcp-servers", json={"name": "Ledger"} | fields)
    assert response.status_code == 201, response.text
    return response.json()
