"""The sandbox process: what it is given, what NATS lets it do, and what a crash of it costs."""

import asyncio
import subprocess
import sys

import msgspec
import nats
import psutil
import pytest

from tests.sandbox.running import ended, run, submit
from tests.support.stack import Stack, clean_environment
from tests.support.waiting import eventually, eventually_async


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    (folder / ".env").write_text("OPENAI_API_KEY=sk-planted\nSANDBOX_CONCURRENCY=1\n")
    with Stack(folder) as stack:
        yield stack


def jobs_of(stack, marker):
    family = psutil.Process(stack.pids["up"]).children(recursive=True)
    pids = {member.pid for member in family}
    found = psutil.process_iter(["cmdline"])
    return [p.pid for p in found if p.pid in pids and p.info["cmdline"] == ["sleep", marker]]


def events_of(stack, job):
    async def read():
        client = await nats.connect(stack.nats_url)
        types = []
        for partition in range(4):
            subjects = f"hearthlog.*.*.job.{job['id']}.*"
            info = await client.jetstream().stream_info(f"HEARTHLOG_{partition}", subjects)
            for subject, count in (info.state.subjects or {}).items():
                types += [subject.rpartition(".")[2]] * count
        await client.close()
        return sorted(types)

    return asyncio.run(read())


def test_it_is_given_only_its_own_settings(own):
    run(own.client(), "")
    environment = psutil.Process(own.pids["sandbox"]).environ()
    ours = {name for name in environment if not name.startswith(("LANG", "SSL_", "PYTHON"))}
    assert ours == {"SANDBOX_NATS_URL", "SANDBOX_DIR", "SANDBOX_CONCURRENCY"}
    assert environment["SANDBOX_NATS_URL"].startswith("nats://sandbox:")
    layout = {folder.name for folder in (own.data_dir / "sandbox").iterdir()}
    assert layout == {"jobs", "workspaces", "artifacts", "cache"}


def test_it_loads_no_database_driver_no_model_client_and_no_env_file(own):
    code = (
        "import sys, services.sandbox.executor.__main__ as main;"
        "print(main.SandboxSettings().sandbox_concurrency, *sys.modules)"
    )
    options = {"cwd": own.directory, "env": clean_environment(), "text": True}
    concurrency, *modules = subprocess.check_output([sys.executable, "-c", code], **options).split()
    assert concurrency == "4"
    assert not {"asyncpg", "shared.llm", "shared.secrets", "shared.log"} & set(modules)


async def test_its_user_can_neither_read_nor_append_to_the_log(own):
    errors, heard = [], []

    async def note(error):
        errors.append(str(error))

    async def hear(message):
        heard.append(message.subject)

    client = await nats.connect(own.running.sandbox_url, error_cb=note)
    listening = [">", "hearthlog.>", "live.>", "_INBOX.>", "ask.*", "$KV.>", "$O.>"]
    sending = [
        *("hearthlog.0.someone.job.some.JobEnded", "backlog.run-job", "ask.ListModels"),
        *("$JS.API.DIRECT.GET.HEARTHLOG_0", "$JS.API.STREAM.MSG.GET.HEARTHLOG_0"),
        *(
            "$JS.API.CONSUMER.CREATE.HEARTHLOG_0",
            "$KV.hearthlog_secrets.a",
            "$O.hearthlog_blobs.C.a",
        ),
        *("sandbox.claim", "sandbox.job.another", "_INBOX.someone"),
    ]
    for subject in listening:
        await client.subscribe(subject, cb=hear)
    for subject in sending:
        await client.publish(subject, b"{}", reply="sandbox.inbox.mine")
    await eventually_async(lambda: len(errors) == len(listening + sending))
    await asyncio.to_thread(run, own.client(), "")
    await client.flush()
    await client.close()
    assert all("permissions violation" in error for error in errors)
    assert heard == []


async def test_it_refuses_an_envelope_with_an_unknown_field(own):
    await asyncio.to_thread(run, own.client(), "")
    envelope = {
        "attemptId": "a",
        "language": "shell",
        "code": "",
        "timeoutSecs": 1,
        "network": True,
    }
    client = await nats.connect(own.nats_url)
    answer = await client.request("sandbox.claim", msgspec.msgpack.encode(envelope), timeout=30)
    await client.close()
    assert "unknown field `network`" in msgspec.msgpack.decode(answer.data)["reason"]


@pytest.mark.parametrize("victim", ["sandbox", "tools"])
def test_a_job_outlives_a_crash_and_ends_once(own, victim):
    api = own.client()
    job = submit(api, "sleep 2.25; echo done", "shell")
    eventually(lambda: jobs_of(own, "2.25"))
    own.kill(victim)
    assert ended(api, job)["stdout"] == "done\n"
    assert events_of(own, job) == ["JobEnded", "JobStarted", "JobSubmitted"]
    eventually(lambda: not list((own.data_dir / "sandbox" / "jobs").iterdir()))


def test_deleting_a_job_stops_it_and_lets_the_next_run(own):
    api = own.client()
    first = submit(api, "sleep 300.5; true", "shell", timeoutSecs=600)
    eventually(lambda: jobs_of(own, "300.5"))
    second = submit(api, "echo next", "shell")
    assert api.get(f"/jobs/{second['id']}", params={"waitSecs": 0.3}).json()["status"] == "pending"
    api.delete(f"/jobs/{first['id']}")
    assert ended(api, second)["stdout"] == "next\n"
    assert not jobs_of(own, "300.5")


def test_another_sandbox_joins_but_shares_no_process(own):
    assert "process of its own" in own.cli("run", "sandbox", "tools").stderr
    assert own.run("sandbox").stop() == 0
