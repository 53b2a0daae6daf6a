"""One child process: how it is described, started, and tied to its parent's life."""

import ctypes
import os
import pwd
import signal
import sys
import time
import traceback
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from shared.settings import SetupError

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36


@dataclass(frozen=True, kw_only=True)
class Process:
    name: str
    main: Callable[[], None]
    """Runs in a fork of the supervisor. `program` makes one that runs an executable."""
    is_ready: Callable[[], bool] = lambda: True
    needs_restart: Callable[[], bool] = lambda: False
    """Asked about once a second, for a fault that the process survives and does not get over."""
    start_seconds: float = 120
    complaint: Callable[[], str | None] = lambda: None
    """Why it could not start, if it has said so itself."""
    stop_signal: signal.Signals = signal.SIGTERM
    orphan_signal: signal.Signals = signal.SIGKILL
    """What the process receives if the supervisor is killed."""
    log: Path | None = None
    """Where its output goes, if not to the supervisor's own."""
    directory: Path | None = None
    user: pwd.struct_passwd | None = None

    def start(self) -> int:
        sys.stdout.flush()
        sys.stderr.flush()
        parent = os.getpid()
        pid = os.fork()
        if pid == 0:
            self._run(parent)
        return pid

    @contextmanager
    def running(self) -> Generator[int]:
        """Started and ready for the length of a block, with nothing to restart it."""
        pid = self.start()
        try:
            while not self.is_ready():
                if os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                    raise SetupError(self.last_words())
                time.sleep(0.02)
            yield pid
        finally:
            os.kill(pid, self.stop_signal)
            os.waitpid(pid, 0)

    def last_words(self) -> str:
        """The one line that best explains why it did not start."""
        if complaint := self.complaint():
            return complaint
        if self.log is None or not self.log.exists():
            return f"{self.name} could not start: see the log above."
        lines = self.log.read_text(errors="replace").strip().splitlines()[-20:]
        fatal = [line for line in lines if any(w in line for w in ("FATAL", "[FTL]", "error:"))]
        reason = (fatal or lines or ["no output"])[-1].strip()
        return f"{self.name} could not start: {reason} (see {self.log})"

    def _run(self, parent: int) -> NoReturn:
        status = 1
        try:
            self._detach()
            # After the change of user, which would clear it.
            _prctl(_PR_SET_PDEATHSIG, self.orphan_signal)
            if os.getppid() == parent:
                self.main()
                status = 0
        except SystemExit as request:
            status = request.code if isinstance(request.code, int) else 1
        except BaseException:
            traceback.print_exc()
        finally:
            try:
                sys.stdout.flush()
                sys.stderr.flush()
            finally:
                os._exit(status)

    def _detach(self) -> None:
        # In a session of its own, Ctrl-C reaches only the supervisor, which stops things in order.
        os.setsid()
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        if self.log:
            output = os.open(self.log, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
            os.dup2(output, 1)
            os.dup2(output, 2)
        if self.directory:
            os.chdir(self.directory)
        if self.user:
            os.setgroups([])
            os.setgid(self.user.pw_gid)
            os.setuid(self.user.pw_uid)


def program(command: Sequence[str | Path], environment: Mapping[str, str]) -> Callable[[], None]:
    """A `main` that becomes an executable, which inherits no memory and only this environment."""
    return lambda: os.execve(command[0], list(command), environment)


def adopt_orphans() -> None:
    """Become the parent of whatever our children leave running, so that it can be ended."""
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, int(value), 0, 0, 0)
