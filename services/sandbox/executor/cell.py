"""One bubblewrap sandbox, from its start to the death of the last process in it."""

import asyncio
import json
import os
import re
import signal
import socket
from asyncio.subprocess import DEVNULL, PIPE, Process
from collections.abc import AsyncGenerator, Callable, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from services.sandbox.executor.launcher import NOBODY

_START_SECONDS = 20
_MEMORY = re.compile(rb"Rss(?:Anon|Shmem):\s+(\d+)")


class NoIsolation(Exception):
    """The cell could not be built. The job's code has not run."""


@dataclass(frozen=True)
class Cell:
    process: Process
    work: int
    """The working folder, which this descriptor keeps alive after the job has gone."""
    _init: int
    _root: str

    def memory_bytes(self) -> int:
        """Of all its processes together."""
        total = 0
        with suppress(OSError):
            for pid in filter(str.isdecimal, os.listdir(f"{self._root}/proc")):
                total += _memory_of(Path(self._root, "proc", pid))
        return total

    def file_count(self) -> int:
        """Empty files take no space in a folder, but they do in the kernel."""
        with suppress(OSError):
            mounts = [os.statvfs(self._root + path) for path in ("/work", "/tmp", "/dev/shm")]
            return sum(mount.f_files - mount.f_ffree for mount in mounts)
        return 0

    async def end(self) -> None:
        """The kernel lets the first process of a namespace exit only after all the others."""
        with suppress(ProcessLookupError):
            signal.pidfd_send_signal(self._init, signal.SIGKILL)
        loop, gone = asyncio.get_running_loop(), asyncio.Event()
        loop.add_reader(self._init, gone.set)
        try:
            await gone.wait()
        finally:
            loop.remove_reader(self._init)


@asynccontextmanager
async def open_cell(
    walls: Sequence[str],
    command: Callable[[int], Sequence[str]],
    environment: Mapping[str, str],
    syscall_filter: Path,
) -> AsyncGenerator[Cell]:
    """`command` is given the descriptor on which the launcher reports, and waits to be let go."""
    async with AsyncExitStack() as closing:
        (info, their_info), (gate, their_gate) = socket.socketpair(), socket.socketpair()
        for ours in (info, gate):
            closing.enter_context(ours).setblocking(False)
        with their_info, their_info.dup() as block, their_gate, syscall_filter.open("rb") as rules:
            passed = [each.fileno() for each in (their_info, block, their_gate, rules)]
            process = await asyncio.create_subprocess_exec(
                *walls,
                *("--info-fd", str(their_info.fileno()), "--seccomp", str(rules.fileno())),
                *_handover(block.fileno()),
                *command(their_gate.fileno()),
                env=environment,
                stdin=DEVNULL,
                stdout=PIPE,
                stderr=PIPE,
                pass_fds=passed,
                start_new_session=True,
            )
        closing.push_async_callback(_reap, process)
        try:
            async with asyncio.timeout(_START_SECONDS):
                cell = await _built(process, info, gate, closing)
        except TimeoutError:
            raise NoIsolation(f"bubblewrap did not start in {_START_SECONDS} s.") from None
        closing.push_async_callback(cell.end)
        gate.send(b"g")
        yield cell


def _handover(block: int) -> list[str]:
    """Root builds the cell, and the launcher then turns into a user without rights."""
    if os.getuid() != 0:
        return []
    return ["--userns-block-fd", str(block), "--cap-add", "CAP_SETUID", "--cap-add", "CAP_SETGID"]


async def _built(
    process: Process, info: socket.socket, gate: socket.socket, closing: AsyncExitStack
) -> Cell:
    loop, report = asyncio.get_running_loop(), b""
    while b"}" not in report:
        if not (more := await loop.sock_recv(info, 4096)):
            raise await _failure(process)
        report += more
    pid = json.loads(report)["child-pid"]
    try:
        closing.callback(os.close, init := os.pidfd_open(pid))
    except ProcessLookupError:
        raise await _failure(process) from None
    if os.getuid() == 0:
        for name in ("uid_map", "gid_map"):
            with open(f"/proc/{pid}/{name}", "wb") as ids:  # noqa: ASYNC230 (no disk is involved)
                ids.write(b"0 0 1\n%d %d 1\n" % (NOBODY, NOBODY))
        info.send(b"g")
    if not await loop.sock_recv(gate, 16):
        raise await _failure(process)
    root = f"/proc/{pid}/root"
    closing.callback(os.close, work := os.open(f"{root}/work", os.O_RDONLY | os.O_DIRECTORY))
    return Cell(process, work, init, root)


async def _failure(process: Process) -> NoIsolation:
    complaint = (await process.communicate())[1].decode(errors="replace").strip()
    return NoIsolation(complaint.rpartition("\n")[2] or "bubblewrap gave no reason.")


async def _reap(process: Process) -> None:
    if process.returncode is None:
        # The group includes a child that is still waiting for its cell to be built.
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    await process.communicate()


def _memory_of(process: Path) -> int:
    # Any thread will do, but one that has exited shows nothing.
    with suppress(OSError):
        for thread in (process / "task").iterdir():
            if sizes := _MEMORY.findall((thread / "status").read_bytes()):
                return sum(map(int, sizes)) << 10
    return 0
