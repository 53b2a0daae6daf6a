"""A real `hearthlog up` in a folder of its own, and clients for it."""

import os
import re
import signal
import subprocess
import sys
import uuid
from contextlib import ExitStack
from pathlib import Path
from typing import ClassVar

import httpx

from services.cli.data_folder import DataFolder
from services.cli.ports import free_port
from tests.support.waiting import eventually

ROOT = Path(__file__).parents[2]
HEARTHLOG = [sys.executable, "-m", "services.cli"]

# Everything else in the developer's environment could be a setting, and stays out.
_INHERITED = re.compile(
    r"PATH|HOME|LANG|LC_.*|TMPDIR|PYTHON.*|XDG_.*|HF_.*|SSL_.*|.*_CA_.*|.*_PROXY|COVERAGE_.*",
    re.IGNORECASE,
)


def clean_environment(**settings):
    inherited = {name: value for name, value in os.environ.items() if _INHERITED.fullmatch(name)}
    inherited.pop("PYTHONDONTWRITEBYTECODE", None)
    inherited["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{inherited['PATH']}"
    return inherited | {name: str(value) for name, value in settings.items() if value is not None}


def complaint_of(directory, *arguments, **settings):
    """The one line with which `hearthlog ARGUMENTS…` refuses to go on."""
    result = subprocess.run(
        [*HEARTHLOG, *map(str, arguments)],
        env=clean_environment(**{"EMBEDDING_PROVIDER": "none", **settings}),
        cwd=directory,
        capture_output=True,
        text=True,
        timeout=120,
    )
    lines = [line for line in result.stderr.splitlines() if '"level":"info"' not in line]
    assert (result.returncode, len(lines)) == (1, 1), result.stderr
    return lines[0].removeprefix("Error: ")


class Stack:
    """`with Stack(tmp_path, AI_PROVIDER="openai") as stack:`. A setting of None is left unset."""

    started: ClassVar[list["Stack"]] = []
    """Those whose logs a failing test shows."""

    def __init__(self, directory, *arguments, command=(*HEARTHLOG, "up"), **settings):
        self.directory = Path(directory)
        self.data_dir = self.directory / "data"
        self.log_file = self.directory / "hearthlog.log"
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.settings = {
            "AUTH_MODE": "dev",
            "AI_PROVIDER": "builtin",
            "EMBEDDING_PROVIDER": "none",
            **settings,
        }
        self.process = None
        self._command = [*command, "--data-dir", self.data_dir, "--port", self.port, *arguments]
        self._cleanup = ExitStack()

    def __enter__(self):
        self.directory.mkdir(parents=True, exist_ok=True)
        Stack.started.append(self)
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        self._cleanup.close()
        self.stop()

    def launch(self):
        """Start without waiting."""
        self.process = self._spawn(self._command, self.settings)

    def start(self):
        self.launch()
        self._wait_until(lambda: (running := self.running) and running.ready, self.process)
        return self

    def stop(self, number=signal.SIGTERM):
        """Signal `up` and return its exit status."""
        return _end(self.process, number) if self.process else None

    def restart(self, **settings):
        """Stop and start on the same folder and port, with these settings changed."""
        self.stop()
        self.settings |= settings
        return self.start()

    @property
    def running(self):
        return DataFolder(self.data_dir).running()

    @property
    def pids(self):
        """By name: up, nats, postgres and each role."""
        return self.running.pids

    @property
    def nats_url(self):
        """Of one node, since client libraries differ in how they take several."""
        return self.running.nats_url.split(",")[0]

    @property
    def database_url(self):
        return self.running.database_url

    @property
    def token(self):
        """The token of the sign-in link that `up` printed last."""
        return re.findall(r"#token=(\S+)", self.logs())[-1]

    def logs(self):
        return self.log_file.read_text(errors="replace")

    def kill(self, name):
        """`kill -9` a role or server, and wait until `up` has started another."""
        pid = self.pids[name]
        os.kill(pid, signal.SIGKILL)
        eventually(lambda: self.pids.get(name, pid) != pid)

    def client(self, user=None, *, token=None, url=None):
        """A client for /api/v1, as `user` (by default a new one) or with a bearer token."""
        headers = {"X-Dev-User-Id": user or f"user-{uuid.uuid4().hex[:12]}"}
        if token:
            headers = {"Authorization": f"Bearer {token}"}
        client = httpx.Client(
            base_url=f"{url or self.url}/api/v1",
            headers=headers,
            timeout=60,
            trust_env=False,
            verify=False,  # Plain HTTP on loopback; loading the CA bundle would only cost time.
        )
        self._cleanup.callback(client.close)
        return client

    def run(self, *roles, **settings):
        """One more `hearthlog run ROLE…`, ready. Has `.url` (for a gateway) and `.stop()`."""
        port = free_port()
        command = [*HEARTHLOG, "run", *roles, "--data-dir", self.data_dir, "--port", port]
        process = self._spawn(command, self.settings | settings)
        process.url = f"http://127.0.0.1:{port}"
        process.stop = lambda: _end(process)
        self._cleanup.callback(process.stop)
        ready = re.compile(rf'^(?=.*"ready")(?=.*"pid": ?{process.pid}\b)', re.MULTILINE)
        self._wait_until(lambda: ready.search(self.logs()), process)
        return process

    def cli(self, *arguments, **options):
        """Run `hearthlog ARGUMENTS…` against this stack, to its end."""
        return subprocess.run(
            [*HEARTHLOG, *map(str, arguments)],
            env=clean_environment(**self.settings, HEARTHLOG_DATA_DIR=self.data_dir),
            cwd=self.directory,
            capture_output=True,
            text=True,
            **options,
        )

    def _spawn(self, command, settings):
        with self.log_file.open("ab") as log:
            return subprocess.Popen(
                [str(word) for word in command],
                env=clean_environment(**settings),
                cwd=self.directory,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def _wait_until(self, ready, process):
        eventually(lambda: process.poll() is not None or ready(), timeout=150)
        assert process.poll() is None, f"hearthlog exited:\n{self.logs()[-4000:]}"


def _end(process, number=signal.SIGTERM):
    process.send_signal(number)
    try:
        return process.wait(60)
    finally:
        process.kill()
