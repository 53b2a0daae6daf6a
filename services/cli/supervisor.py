"""Starts processes in stages, restarts those that die, and stops the stages in reverse."""

import os
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import psutil
import structlog

from services.cli.process import STOP_SIGNALS, Process, adopt_orphans
from shared.settings import SetupError

# Roles give their steps 30 s, and then need a moment to close their connections.
STOP_SECONDS = 33
HURRIED_STOP_SECONDS = 2
STEADY_SECONDS = 10
LONGEST_PAUSE_SECONDS = 5

logger = structlog.get_logger()


class Interrupted(Exception):
    """A stop was asked for before everything had started."""


@dataclass
class _Child:
    process: Process
    pid: int | None = None
    started_at: float = 0
    restart_at: float = 0
    pause: float = 0

    def start(self) -> None:
        self.pid = self.process.start()
        self.started_at = time.monotonic()

    def send(self, number: signal.Signals) -> None:
        if self.pid is not None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def note_exit(self) -> None:
        """Plan the restart: at once, or after a growing pause if it keeps dying."""
        now = time.monotonic()
        if now - self.started_at > STEADY_SECONDS:
            self.pause = 0
        self.pid = None
        self.restart_at = now + self.pause
        self.pause = min(max(2 * self.pause, 0.25), LONGEST_PAUSE_SECONDS)


class Supervisor:
    """Has no threads and no event loop, so that forking it is safe at any time."""

    def __init__(self, on_change: Callable[[dict[str, int]], None]) -> None:
        self._on_change = on_change
        self._stages: list[list[_Child]] = []
        self._stop_asked_at: float | None = None
        self._hurry = False

    def __enter__(self) -> Self:
        adopt_orphans()
        for number in STOP_SIGNALS:
            if not (number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN):
                signal.signal(number, self._request_stop)
        return self

    def __exit__(self, *_: object) -> None:
        for stage in reversed(self._stages):
            self._stop(stage)
        while psutil.Process().children():
            self._end_orphans()
            self._reap()
            time.sleep(0.01)

    def start(self, *processes: Process) -> None:
        """Start one stage and wait until all of it is ready."""
        stage = [_Child(process) for process in processes]
        self._stages.append(stage)
        for child in stage:
            child.start()
        self._report()
        began = time.monotonic()
        waiting = list(processes)
        while waiting := [process for process in waiting if not process.is_ready()]:
            if self._stop_asked_at:
                raise Interrupted
            for child, _ in self._reap():
                raise SetupError(child.process.last_words())
            if time.monotonic() - began > (patience := waiting[0].start_seconds):
                raise SetupError(f"{waiting[0].name} was not ready after {patience} s.")
            time.sleep(0.02)

    def watch(self) -> None:
        """Keep everything running until a stop is asked for."""
        next_check, is_reported = 0.0, True
        while not self._stop_asked_at:
            if time.monotonic() > next_check:
                next_check = time.monotonic() + 1
                self._restart_ailing()
            for child, status in self._reap():
                logger.warning("process_died", process=child.process.name, status=status)
                self._end_orphans()
            for child in self._children():
                if child.pid is None and time.monotonic() >= child.restart_at:
                    child.start()
                    is_reported = False
            # A full disk must not stop everything.
            with suppress(OSError):
                if not is_reported:
                    self._report()
                    is_reported = True
            time.sleep(0.1)

    def _restart_ailing(self) -> None:
        for child in self._children():
            if child.process.needs_restart():
                logger.warning("process_restarting", process=child.process.name)
                child.send(child.process.stop_signal)

    def _request_stop(self, *_: object) -> None:
        now = time.monotonic()
        self._stop_asked_at = self._stop_asked_at or now
        # A wrapper such as `just` repeats the signal at once. Only a later one means "hurry".
        self._hurry = now - self._stop_asked_at > 0.5

    def _stop(self, stage: list[_Child]) -> None:
        for child in stage:
            child.send(child.process.stop_signal)
        began = time.monotonic()
        while any(child.pid for child in stage):
            patience = HURRIED_STOP_SECONDS if self._hurry else STOP_SECONDS
            if time.monotonic() - began > patience:
                for child in stage:
                    child.send(signal.SIGKILL)
            self._reap()
            time.sleep(0.02)

    def _reap(self) -> list[tuple[_Child, int]]:
        """Collect the processes that have exited, with their exit statuses."""
        by_pid = {child.pid: child for child in self._children()}
        exited: list[tuple[_Child, int]] = []
        with suppress(ChildProcessError):
            while (result := os.waitpid(-1, os.WNOHANG))[0]:
                if child := by_pid.get(result[0]):
                    child.note_exit()
                    exited.append((child, os.waitstatus_to_exitcode(result[1])))
        return exited

    def _end_orphans(self) -> None:
        supervised = {child.pid for child in self._children()}
        for orphan in psutil.Process().children():
            if orphan.pid not in supervised:
                with suppress(psutil.NoSuchProcess):
                    for process in (*orphan.children(recursive=True), orphan):
                        process.kill()

    def _children(self) -> list[_Child]:
        return [child for stage in self._stages for child in stage]

    def _report(self) -> None:
        self._on_change({c.process.name: c.pid for c in self._children() if c.pid is not None})
