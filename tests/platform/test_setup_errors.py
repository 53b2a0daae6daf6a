"""What the operator got wrong is said in one line, and nothing is left running."""

import socket
import subprocess
import sys

import pytest

from services.cli.data_folder import DataFolder
from services.cli.ports import free_port
from tests.support.stack import complaint_of


@pytest.fixture
def up(tmp_path):
    def complaint(*arguments, **settings):
        line = complaint_of(tmp_path, "up", "--port", 0, *arguments, **settings)
        assert DataFolder(tmp_path / ".hearthlog").running() is None
        return line

    return complaint


@pytest.fixture
def closed_port():
    """Ours, so nobody else's server can be behind it, but not listening."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


def test_a_taken_port(up):
    port = free_port()
    with socket.create_server(("127.0.0.1", port)):
        assert up("--port", port) == f"Port {port} is in use. Choose another with --port."


def test_a_data_folder_in_use(up, stack):
    line = up("--data-dir", stack.data_dir)
    assert f"in use by another hearthlog (pid {stack.process.pid}, {stack.url})" in line
    assert stack.running.ready


def test_a_data_folder_that_is_a_file(up, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert up("--data-dir", "notes.txt").endswith("as the data folder: it is a file.")


def test_an_unreachable_nats(up, closed_port, database_url):
    line = up(NATS_URL=f"nats://ann:hunter2@127.0.0.1:{closed_port}", DATABASE_URL=database_url)
    assert line.startswith("Cannot reach NATS")
    assert "hunter2" not in line


def test_an_unreachable_postgres(up, closed_port):
    line = up(DATABASE_URL=f"postgresql://ann:hunter2@127.0.0.1:{closed_port}/ann")
    assert line.startswith("Cannot reach Postgres")
    assert "hunter2" not in line


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("DB_POOL_SIZE", "many"),
        ("AUTH_MODE", "nobody"),
        ("NATS_TLS_CA_FILE", "missing.pem"),
        ("SECRET_KEY_FILE", "missing.key"),
        ("OTEL_EXPORTER_OTLP_ENDPOINT", "collector"),
    ],
)
def test_a_wrong_setting(up, name, value):
    assert name in up(**{name: value})


def test_a_dot_env_file_that_is_not_text(up, tmp_path):
    (tmp_path / ".env").write_text("LOG_LEVEL=DEBUG\n", encoding="utf-16")
    assert up() == "Cannot read .env: save it as UTF-8."


def test_more_replicas_than_servers(up, database_url):
    assert "replicas" in up(NATS_REPLICAS=3, DATABASE_URL=database_url)


def test_run_without_servers(tmp_path):
    assert "set NATS_URL and DATABASE_URL" in complaint_of(tmp_path, "run", "llm")


def test_run_without_a_secret_key(tmp_path, nats_url, database_url):
    line = complaint_of(tmp_path, "run", "llm", NATS_URL=nats_url, DATABASE_URL=database_url)
    assert line.startswith("Set SECRET_KEY")


def test_help_imports_no_server_code():
    command = [sys.executable, "-X", "importtime", "-m", "services.cli", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"shared", "schemas", "pydantic", "nats", "asyncpg", "starlette"}
