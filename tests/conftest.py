"""Fixtures for every area: bare servers, one shared `hearthlog up`, and clients for it."""

import sys
from collections import Counter
from contextlib import ExitStack

import pytest

from services.features import load_extensions
from shared.runtime import open_runtime

pytest.register_assert_rewrite("tests.support")

from tests.support import servers  # noqa: E402
from tests.support.scripted_model import ScriptedModel  # noqa: E402
from tests.support.stack import ROOT, Stack  # noqa: E402


def pytest_addoption(parser):
    parser.addoption(
        "--containers",
        action="store_true",
        help="Run NATS and Postgres in Docker, through testcontainers.",
    )
    parser.addoption(
        "--cluster",
        action="store_true",
        help="Make the shared stack a cluster: three NATS nodes and two of every role.",
    )


def pytest_collection_modifyitems(items):
    """Of tests that share an id, pytest-xdist runs one and says nothing of the rest."""
    if shared := [id for id, count in Counter(item.nodeid for item in items).items() if count > 1]:
        raise pytest.UsageError(f"Several tests have the id {shared[0]}.")


@pytest.fixture(scope="session")
def nats_url(request, tmp_path_factory):
    """A NATS server on nats.conf that no stack uses."""
    with _nats(request, tmp_path_factory) as url:
        yield url


@pytest.fixture(scope="session")
def database_url(request, tmp_path_factory):
    """A Postgres server that no stack uses."""
    with _postgres(request, tmp_path_factory) as url:
        yield url


@pytest.fixture(scope="session")
def stack(request, tmp_path_factory):
    """One `hearthlog up` for all tests, with dev sign-in and the builtin provider."""
    with ExitStack() as cleanup:
        options = {}
        if request.config.getoption("--containers"):
            options["NATS_URL"] = cleanup.enter_context(servers.container_nats())
            options["SANDBOX_NATS_URL"] = options["NATS_URL"].replace("//hearthlog:", "//sandbox:")
            options["DATABASE_URL"] = cleanup.enter_context(servers.container_postgres())
        elif request.config.getoption("--cluster"):
            options["command"] = [sys.executable, ROOT / "deploy" / "cluster.py"]
        yield cleanup.enter_context(Stack(tmp_path_factory.mktemp("stack"), **options))


@pytest.fixture
def api(stack):
    """A client for /api/v1, signed in as a user who owns nothing yet."""
    with stack.client() as client:
        yield client


@pytest.fixture
def other_api(stack):
    """The same for a second user."""
    with stack.client() as client:
        yield client


@pytest.fixture
async def runtime(stack, monkeypatch):
    """The test's own process, connected to the stack as a command would be."""
    for name, value in stack.running.settings().items():
        monkeypatch.setenv(name, value)
    async with open_runtime(load_extensions()) as runtime:
        yield runtime


@pytest.fixture
def model():
    """A model server that says what the test tells it to. See `model.connect(api)`."""
    with ScriptedModel() as server:
        yield server


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Attach to a failing test what its stacks logged while it ran."""
    Stack.started[:] = [stack for stack in Stack.started if stack.process.poll() is None]
    offsets = {stack: stack.log_file.stat().st_size for stack in Stack.started}
    try:
        return (yield)
    except BaseException:
        for stack in Stack.started:
            logged = stack.log_file.read_bytes()[offsets.get(stack, 0) :][-12_000:]
            item.add_report_section("call", str(stack.log_file), logged.decode(errors="replace"))
        raise


def _nats(request, folders):
    if request.config.getoption("--containers"):
        return servers.container_nats()
    return servers.embedded_nats(folders.mktemp("nats"))


def _postgres(request, folders):
    if request.config.getoption("--containers"):
        return servers.container_postgres()
    return servers.embedded_postgres(folders.mktemp("postgres"))
