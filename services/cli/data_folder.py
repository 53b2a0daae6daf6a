"""The folder in which `hearthlog up` keeps everything, and through which commands find it."""

import base64
import fcntl
import os
import secrets
import time
from collections.abc import Generator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec
import psutil

from schemas.base import Shape
from services.cli.ports import free_port
from shared.settings import SetupError


class Running(Shape):
    """What `up` tells later commands. It holds passwords, so only the owner may read it."""

    url: str
    port: int
    nats_url: str
    database_url: str
    secret_key_file: str | None
    operator_url: str | None
    """The embedded NATS server, as its read-only user."""
    sandbox_url: str | None = None
    """The same, as the sandbox's user."""
    pids: dict[str, int]
    """Of `up` itself, and of each server and role by name."""
    start_times: dict[str, float] = msgspec.field(default_factory=dict[str, float])
    provider: dict[str, str] = msgspec.field(default_factory=dict[str, str])
    """The settings that lead to the model of `--model`."""
    ready: bool = False

    def settings(self) -> dict[str, str]:
        """The variables that point another process at the same servers and key."""
        key = {"SECRET_KEY_FILE": self.secret_key_file} if self.secret_key_file else {}
        return {
            "NATS_URL": self.nats_url,
            "DATABASE_URL": self.database_url,
            **key,
            **self.provider,
        }


@dataclass(frozen=True)
class DataFolder:
    path: Path

    @contextmanager
    def claimed(self) -> Generator[None]:
        """Be the folder's only user, ending whatever a killed predecessor left running."""
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = os.open(self.path / "lock", os.O_RDWR | os.O_CREAT, 0o600)
        except OSError as error:
            reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise SetupError(f"Cannot use {self.path} as the data folder: {reason}.") from None
        try:
            self._lock(lock)
            self._end_leftovers()
            try:
                yield
            finally:
                (self.path / "running.json").unlink(missing_ok=True)
        finally:
            os.close(lock)

    def running(self) -> Running | None:
        """The `up` that is serving from this folder, if there is one. Not for `up` itself."""
        try:
            with open(self.path / "lock", "r+b") as lock:
                os.lockf(lock.fileno(), os.F_TEST, 0)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            if error.filename:
                raise SetupError(f"Cannot read {self.path}: {error.strerror}.") from None
            # A new `up` holds the lock for a moment before it removes what a killed one announced.
            last = self._last_announced()
            return last if last and psutil.pid_exists(last.pids["up"]) else None
        return None

    def announce(self, running: Running) -> None:
        times = {name: psutil.Process(pid).create_time() for name, pid in running.pids.items()}
        stamped = msgspec.structs.replace(running, start_times=times)
        write_private(self.path / "running.json", msgspec.json.format(msgspec.json.encode(stamped)))

    def subfolder(self, name: str) -> Path:
        (self.path / name).mkdir(mode=0o700, exist_ok=True)
        return self.path / name

    def fresh_log(self, name: str) -> Path:
        """A server's log file. That of the run before is kept beside it."""
        log = self.subfolder("logs") / f"{name}.log"
        with suppress(FileNotFoundError):
            log.replace(log.with_suffix(".log.1"))
        return log

    def password(self, name: str) -> str:
        file = self.subfolder("passwords") / name
        if not file.exists():
            write_private(file, f"p{secrets.token_hex(20)}".encode())
        return file.read_text().strip()

    def secret_key_file(self) -> Path:
        file = self.path / "secret.key"
        if not file.exists():
            write_private(file, base64.urlsafe_b64encode(secrets.token_bytes(32)))
        return file

    def port(self, server: str) -> int:
        """A free port: the last one if possible, so that clients outside `up` can reconnect."""
        file = self.subfolder("ports") / server
        last = file.read_text() if file.exists() else ""
        port = free_port(int(last) if last.isdigit() else None)
        file.write_text(str(port))
        return port

    def _lock(self, lock: int) -> None:
        # Unlike flock, this kind of lock is not inherited by the roles that `up` forks.
        try:
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            other = self._last_announced()
            where = f" (pid {other.pids['up']}, {other.url})" if other else ""
            raise SetupError(
                f"The data folder {self.path} is in use by another hearthlog{where}. "
                "Stop that one, or choose another folder with --data-dir."
            ) from None

    def _last_announced(self) -> Running | None:
        try:
            return msgspec.json.decode((self.path / "running.json").read_bytes(), type=Running)
        except (FileNotFoundError, msgspec.DecodeError):
            return None

    def _end_leftovers(self) -> None:
        if last := self._last_announced():
            for name, pid in last.pids.items():
                with suppress(psutil.Error):
                    process = psutil.Process(pid)
                    # Otherwise it is a stranger that reuses the number.
                    if process.create_time() == last.start_times.get(name):
                        _end(process)
        (self.path / "running.json").unlink(missing_ok=True)


def write_private(file: Path, content: bytes) -> None:
    """Replace a file in one step with one that is on disk and that only its owner can read."""
    draft = file.with_name(f"{file.name}.new")
    with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as output:
        output.write(content)
        output.flush()
        os.fsync(output.fileno())
    draft.replace(file)


def _end(process: psutil.Process) -> None:
    for member in (process, *process.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            member.kill()
            while member.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.01)
