import pytest

from tests.support import servers
from tests.support.counters import Processes


@pytest.fixture
async def processes(tmp_path, database_url, monkeypatch):
    """Starts runtimes on an empty log."""
    monkeypatch.chdir(tmp_path)
    with servers.embedded_nats(tmp_path) as nats_url:
        monkeypatch.setenv("NATS_URL", nats_url)
        monkeypatch.setenv("DATABASE_URL", database_url)
        monkeypatch.setenv("SECRET_KEY", "k" * 32)
        started = Processes()
        yield started
        await started.stop_all()
