"""What a job cannot reach and cannot exceed. Every target is one that the test set up."""

import asyncio
import socket
import subprocess
import sys
import uuid

import psutil
import pytest

from schemas.sandbox import MAX_OUTPUT_BYTES, JobEnvelope
from services.sandbox.executor.folders import JobFolders
from services.sandbox.executor.runner import Runner
from services.sandbox.settings import SandboxSettings


@pytest.fixture
def run(tmp_path):
    root = tmp_path / "sandbox"
    settings = SandboxSettings(sandbox_memory_mb=128, sandbox_disk_mb=16, sandbox_processes=16)
    runner = Runner(settings, root)

    async def run(code, language="python", seconds=60):
        attempt_id = uuid.uuid4().hex
        job = JobEnvelope(attempt_id=attempt_id, language=language, code=code, timeout_secs=seconds)
        with JobFolders.made(root, job) as folders:
            return await runner.run(job, folders)

    return run


def names(result):
    return [artifact.name for artifact in result.artifacts]


def is_running(marker):
    return any(marker in (p.info["cmdline"] or ()) for p in psutil.process_iter(["cmdline"]))


async def test_a_file_outside_can_be_neither_read_nor_written(run, tmp_path):
    (file := tmp_path / "private").write_text("mine")
    file.chmod(0o666)
    result = await run(f"echo ran; cat {file}; echo yours > {file}", "shell")
    assert (result.stdout, result.exit_code, file.read_text()) == (b"ran\n", 1, "mine")


@pytest.mark.parametrize("kind", ["tcp", "udp", "unix", "abstract unix"])
async def test_a_listener_cannot_be_reached(run, tmp_path_factory, kind):
    family, style, address = {
        "tcp": (socket.AF_INET, socket.SOCK_STREAM, ("127.0.0.1", 0)),
        "udp": (socket.AF_INET, socket.SOCK_DGRAM, ("127.0.0.1", 0)),
        "unix": (socket.AF_UNIX, socket.SOCK_STREAM, str(tmp_path_factory.mktemp("s") / "s")),
        "abstract unix": (socket.AF_UNIX, socket.SOCK_STREAM, f"\0{uuid.uuid4()}"),
    }[kind]
    with socket.socket(family, style) as listener:
        listener.bind(address)
        listener.setblocking(False)
        if style == socket.SOCK_STREAM:
            listener.listen()
        receive = (
            (lambda: listener.recv(9)) if kind == "udp" else lambda: listener.accept()[0].close()
        )
        code = (
            f"import socket; s = socket.socket({family:d}, {style:d}); "
            f"s.connect({listener.getsockname()!r}); s.send(b'hi')"
        )
        assert b"PermissionError" in (await run(code)).stderr
        with pytest.raises(BlockingIOError):
            receive()
        await asyncio.to_thread(subprocess.run, [sys.executable, "-c", code], check=True)
        receive()  # The same code gets through from outside.


@pytest.mark.parametrize("abstract", [False, True])
async def test_a_socket_pair_is_no_way_out(run, tmp_path_factory, abstract):
    address = f"\0{uuid.uuid4()}" if abstract else str(tmp_path_factory.mktemp("s") / "s")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as listener:
        listener.bind(address)
        pair = "import socket; a, b = socket.socketpair(type=socket.SOCK_DGRAM); print('made')"
        result = await run(f"{pair}; a.sendto(b'hi', {address!r})")
        assert (result.stdout, result.exit_code) == (b"made\n", 1)
        with pytest.raises(BlockingIOError):
            listener.recv(9)


async def test_a_job_starts_clean_alone_and_without_rights(run, monkeypatch):
    monkeypatch.setenv("SOME_API_KEY", "planted")
    await run("touch left /tmp/left", "shell")
    environment = await run("env; find /work /tmp -name left", "shell")
    assert b"HOME=/tmp" in environment.stdout
    assert b"planted" not in environment.stdout
    assert b"left" not in environment.stdout
    facts = await run(
        "import os; print(os.getuid() != 0, sum(map(str.isdigit, os.listdir('/proc'))));"
        "print(open('/proc/self/status').read().split('CapEff:')[1].split()[0]);"
        "print(*(os.access(p, os.W_OK) for p in ('/', '/job', '/input', '/usr/bin', '/work')))"
    )
    assert facts.stdout == b"True 2\n0000000000000000\nFalse False False False True\n"


async def test_links_and_special_files_are_not_followed(run, tmp_path):
    (tmp_path / "private").write_text("mine")
    script = f"ln -s {tmp_path}/private file; ln -s {tmp_path} folder; mkfifo pipe; touch real"
    result = await run(f"{script} $'bad\\377' $'two\\nlines'", "shell")
    assert (names(result), len(result.warnings)) == (["real"], 5)


async def test_ordinary_programs_work(run):
    code = (
        "import asyncio, multiprocessing, sqlite3, ssl, subprocess\n"
        "asyncio.run(asyncio.to_thread(sqlite3.connect, 'db'))\n"
        "with multiprocessing.Pool(2) as pool: print(pool.map(abs, [-1]))\n"
        "subprocess.run('yes | head -1; python3 -c \"print(2)\"', shell=True)"
    )
    result = await run(code)
    assert (result.stdout, result.stderr, names(result)) == (b"[1]\ny\n2\n", b"", ["db"])


async def test_packages_are_there_only_if_the_operator_names_their_python(run, tmp_path):
    assert b"ModuleNotFoundError" in (await run("import msgspec")).stderr
    runner = Runner(SandboxSettings(sandbox_python=sys.executable), tmp_path)
    job = JobEnvelope(attempt_id="a", language="python", code="import msgspec", timeout_secs=60)
    with JobFolders.made(tmp_path, job) as folders:
        assert (await runner.run(job, folders)).exit_code == 0


@pytest.mark.parametrize(("ending", "exit_code"), [("exit 0", 0), ("sleep 300", 124)])
async def test_nothing_outlives_a_job(run, ending, exit_code):
    marker = f"300.{uuid.uuid4().int % 10**9}"
    result = await run(f"setsid sleep {marker} & echo so far | tee a; {ending}", "shell", 2)
    assert (result.exit_code, result.stdout, names(result)) == (exit_code, b"so far\n", ["a"])
    assert not is_running(marker)


async def test_memory_is_limited_for_one_process_and_for_all(run):
    assert b"MemoryError" in (await run("bytearray(200 * 2**20)")).stderr
    together = await run("import os, time; os.fork(); held = b'x' * (80 * 2**20); time.sleep(50)")
    assert (together.exit_code, together.error) == (137, "The job used more than 128 MB of memory.")


async def test_processes_are_limited_for_each_job_by_itself(run):
    code = (
        "import subprocess, time\n"
        "for n in range(100):\n"
        "    try: subprocess.Popen(['sleep', '50'])\n"
        "    except BlockingIOError: break\n"
        "print(n); time.sleep(0.5)"
    )
    for result in await asyncio.gather(run(code), run(code)):
        assert 14 <= int(result.stdout) < 16


async def test_output_is_cut_and_a_flood_is_stopped(run):
    long = await run("print('x' * 300_000)")
    assert (long.exit_code, len(long.stdout)) == (0, MAX_OUTPUT_BYTES)
    assert long.warnings == ("Only the first 256 KB of stdout were kept.",)
    flood = await run("head -c 20M /dev/zero; sleep 50", "shell")
    assert flood.error == "The job printed more than 16 MB."


async def test_files_are_limited_in_size_in_total_and_in_number(run):
    assert b"File too large" in (await run("open('f', 'wb').write(bytes(11 * 2**20))")).stderr
    full = await run("for n in 1 2 3; do head -c 9M /dev/zero > $n; done", "shell")
    assert b"No space left" in full.stderr
    many = await run("seq 150 | xargs touch", "shell")
    assert len(many.artifacts) == 100
    assert many.warnings[-1] == "More files were not kept."
    swarm = await run("seq 21000 | xargs touch; sleep 50", "shell")
    assert swarm.error == "The job made more than 20,000 files."
