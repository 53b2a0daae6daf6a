import asyncio
import json
import shutil
import zipfile
from types import SimpleNamespace

import psutil
import pytest

from services.cli.data_folder import DataFolder
from services.cli.embedded.nats import EmbeddedNats
from services.operations.archive import open_archive
from services.operations.restore import restore
from shared.blobs import Blobs
from shared.broker import Broker
from shared.log.events import EventTypes
from shared.log.store import EventLog
from shared.settings import Settings, SetupError
from tests.sandbox.running import ended, run, submit
from tests.support.chats import ChatClient
from tests.support.responses import ok
from tests.support.scripted_model import Call, Gate, Reply, ScriptedModel
from tests.support.stack import Stack
from tests.support.vault import attach, capture, download, save, settled
from tests.support.waiting import eventually
from tests.tools.chats import ToolChat
from tests.tools.servers import Ledger


def answers(api, chat):
    paths = ["/auth/me", "/library", "/items/pending", "/characters", "/llm-connections"]
    return [ok(api.get(path)) for path in [*paths, f"{chat.path}/messages", f"{chat.path}/runs"]]


@pytest.fixture(scope="module")
def backup(tmp_path_factory):
    """Taken with a turn, a job and an enrichment open, and a turn waiting for an approval."""
    folder = tmp_path_factory.mktemp("backup")
    with ScriptedModel() as model:
        with Stack(folder) as stack:
            api = stack.client("keeper")
            model.connect(api)
            attachment = attach(api, save(api), b"attached bytes")
            settled(api, capture(api))
            finished, open_chat = ChatClient.create(api), ChatClient.create(api)
            ledger = Ledger(folder)
            asking = ToolChat(api, ledger.server())
            model.queue(Call("_pay", {"note": "rent"}))
            asking.start()
            (approval,) = eventually(asking.approvals)
            model.queue("x" * 300_000, Reply("Half", gate := Gate(), " and the rest"))
            finished.say("Hello")
            open_run = open_chat.start("Hello")
            gate.reached.wait()
            busy, enrichment = stack.client("busy"), psutil.Process(stack.pids["enrichment"])
            ended_job = run(busy, "echo done", "shell")
            open_job = submit(busy, "sleep 300", "shell", timeoutSecs=300)
            enrichment.suspend()
            try:
                open_item = capture(busy)
                result = stack.cli("backup", folder / "backup.zip")
            finally:
                enrichment.resume()
            busy.post(f"/jobs/{open_job['id']}/cancel")
            assert result.returncode == 0, result.stderr
            expected = answers(api, finished)
            gate.open()
        yield SimpleNamespace(
            file=folder / "backup.zip",
            key=stack.data_dir / "secret.key",
            **{name: value for name, value in locals().items() if name != "folder"},
        )


def test_a_restore_gives_the_same_answers_and_repeats_nothing(backup, tmp_path):
    stack, calls = Stack(tmp_path), len(backup.model.requests)
    restored = stack.cli("restore", backup.file, "--partitions", 3)
    assert restored.returncode == 0, restored.stderr
    shutil.copy(backup.key, stack.data_dir)
    assert "already a log" in stack.cli("restore", backup.file).stderr
    with stack:
        api = stack.client("keeper")
        busy = stack.client("busy")
        turn, job = (
            backup.open_chat.through(api).ended(backup.open_run),
            ended(busy, backup.open_job),
        )
        for work in (turn, job):
            assert work["status"] == "failed" and "restored" in work["error"]
        assert ended(busy, backup.ended_job) == backup.ended_job
        assert settled(busy, backup.open_item)["status"] == "READY_TO_CONFIRM"
        # It may have been approved and run since the backup, so it must not be asked again.
        approval = f"/approvals/{backup.approval['id']}"
        eventually(lambda: ok(api.get(approval))["status"] == "withdrawn")
        assert api.post(approval, json={"decision": "approve"}).status_code == 409
        assert backup.ledger.calls == []
        assert answers(api, backup.finished) == backup.expected
        assert download(api, backup.attachment).content == b"attached bytes"
        assert len(ok(api.get("/status"))["partitions"]) == 3
        assert len(backup.model.requests) == calls
        backup.model.queue("Still here.")
        assert backup.open_chat.through(api).say("Again")["content"] == "Still here."
        assert backup.model.api_key in backup.model.requests[-1].headers["authorization"]
        assert stack.cli("rebuild").returncode == stack.cli("verify").returncode == 0


async def interrupt_a_restore(url, file):
    def interrupt(_done, _total):
        raise InterruptedError

    broker = Broker()
    await broker.connect(url, name="test")
    with open_archive(file) as archive, pytest.raises(InterruptedError):
        await restore(broker, Settings(log_partitions=6), archive, interrupt)
    with pytest.raises(SetupError, match="restore is unfinished"):
        await EventLog(broker, Blobs(broker), EventTypes()).open(4, 1)
    await broker.close()


def test_an_interrupted_restore_is_done_again_and_needs_no_key_but_for_secrets(backup, tmp_path):
    stack = Stack(tmp_path)
    with (folder := DataFolder(stack.data_dir)).claimed():
        server = EmbeddedNats.inside(folder)
        with server.process().running():
            asyncio.run(interrupt_a_restore(server.url(), backup.file))
    assert stack.cli("restore", backup.file).returncode == 0
    with stack:
        api = stack.client("keeper")
        assert answers(api, backup.finished) == backup.expected
        assert "Enter it again" in backup.finished.through(api).post("/turns", content="Hi").text


def test_a_backup_is_private_and_holds_no_key(backup):
    with zipfile.ZipFile(backup.file) as file:
        everything = b"".join(map(file.read, file.namelist()))
        assert json.loads(file.read("manifest.json"))["secrets"] == 2
    assert backup.model.api_key.encode() not in everything
    assert backup.key.read_bytes() not in everything
    assert backup.file.stat().st_mode & 0o077 == 0


def test_a_damaged_backup_is_refused_before_anything_is_written(backup, tmp_path):
    (tmp_path / "cut.zip").write_bytes(backup.file.read_bytes()[:-100])
    stack = Stack(tmp_path)
    refused = stack.cli("restore", tmp_path / "cut.zip")
    assert refused.returncode == 1 and "damaged" in refused.stderr
    assert not stack.data_dir.exists()


def test_a_flipped_byte_in_any_member_is_found(backup, tmp_path):
    with zipfile.ZipFile(backup.file) as file:
        members = file.infolist()
    for member in members:
        data = bytearray(backup.file.read_bytes())
        data[member.header_offset + 30 + len(member.filename) + member.compress_size // 2] ^= 0xFF
        (tmp_path / "flipped.zip").write_bytes(data)
        with pytest.raises(SetupError, match="damaged"), open_archive(tmp_path / "flipped.zip"):
            pass
