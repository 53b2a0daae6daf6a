"""Reads PDFs and HTML in child processes, where a file can use up neither our time nor memory.

Run as a module, this is the child. It answers each framed `File` with a framed `_Reply`.
"""

import asyncio
import os
import resource
import signal
import sys
from asyncio.subprocess import DEVNULL, PIPE, Process
from collections.abc import AsyncGenerator
from contextlib import aclosing, asynccontextmanager, suppress

import msgspec

from schemas.base import JsonObject, Shape
from schemas.problems import Invalid, Problem
from services.transfer.notes.document import Document
from services.transfer.notes.formats import File, Format, format_of, read_file
from services.transfer.warnings import Warnings
from shared.encoding import to_json

_CHILDREN = 2
_IDLE_SECONDS = 10
_MEMORY_BYTES = 1536 << 20
_LENGTH_BYTES = 4


class _Reply(Shape):
    documents: tuple[Document, ...] = ()
    warnings: tuple[str, ...] = ()
    problem: tuple[int, str, str, JsonObject | None] | None = None


class Readers:
    """A child is kept for the next file of a folder, and ends when none comes."""

    def __init__(self, seconds_per_file: float = 60) -> None:
        self._seconds = seconds_per_file
        self._slots = asyncio.Semaphore(_CHILDREN)
        self._idle: dict[Process, asyncio.TimerHandle] = {}

    async def read(self, file: File, warnings: Warnings) -> list[Document]:
        format = await asyncio.to_thread(format_of, file)
        if format in ("text", "pocket"):
            return await asyncio.to_thread(read_file, file, format, warnings)
        async with self._slots:
            reply = await self._ask(msgspec.msgpack.encode((file, format)))
        if reply.problem:
            raise Problem(*reply.problem)
        for warning in reply.warnings:
            warnings.add(warning)
        return list(reply.documents)

    async def aclose(self) -> None:
        for child in list(self._idle):
            self._end(child)
            await child.wait()

    async def _ask(self, question: bytes) -> _Reply:
        child = await self._take()
        assert child.stdin and child.stdout
        try:
            child.stdin.write(_framed(question))
            length = int.from_bytes(await child.stdout.readexactly(_LENGTH_BYTES))
            reply = msgspec.json.decode(await child.stdout.readexactly(length), type=_Reply)
        except asyncio.IncompleteReadError:
            is_late = await child.wait() == -signal.SIGALRM
            cause = f"took over {self._seconds:g} seconds" if is_late else "crashed the reader"
            raise Invalid(f"Reading the file {cause}. Try it in smaller parts.") from None
        except BaseException:
            self._end(child)
            raise
        self._idle[child] = asyncio.get_running_loop().call_later(_IDLE_SECONDS, self._end, child)
        return reply

    async def _take(self) -> Process:
        while self._idle:
            child, timer = self._idle.popitem()
            timer.cancel()
            if child.returncode is None:
                return child
        command = (sys.executable, "-P", "-m", __name__, str(self._seconds))
        environment = {name: os.environ[name] for name in os.environ if name.startswith("PYTHON")}
        # In a session of its own, it outlives a Ctrl-C for as long as our running steps do.
        return await asyncio.create_subprocess_exec(
            *command,
            stdin=PIPE,
            stdout=PIPE,
            stderr=DEVNULL,
            env=environment,
            start_new_session=True,
        )

    def _end(self, child: Process) -> None:
        if timer := self._idle.pop(child, None):
            timer.cancel()
        with suppress(ProcessLookupError):
            child.kill()


@asynccontextmanager
async def open_readers(_runtime: object) -> AsyncGenerator[Readers]:
    async with aclosing(Readers()) as readers:
        yield readers


def _framed(data: bytes) -> bytes:
    return len(data).to_bytes(_LENGTH_BYTES) + data


def _answer(file: File, format: Format) -> _Reply:
    warnings = Warnings()
    try:
        documents = tuple(read_file(file, format, warnings))
        return _Reply(documents=documents, warnings=warnings.sentences())
    except Problem as refusal:
        problem = refusal
    except MemoryError:
        problem = Invalid("Reading the file took too much memory. Try it in smaller parts.")
    except Exception as error:  # The libraries have no one class for a damaged file.
        kind = "PDF" if format == "pdf" else "page"
        problem = Invalid(f"The {kind} is damaged or cut short ({str(error)[:200]}).")
    return _Reply(problem=(problem.status, problem.code, problem.message, problem.details))


def _serve(seconds_per_file: float) -> None:
    with suppress(ValueError, OSError):  # macOS has no such limit.
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    os.nice(10)
    questions, replies = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    while length := int.from_bytes(questions.read(_LENGTH_BYTES)):
        file, format = msgspec.msgpack.decode(questions.read(length), type=tuple[File, Format])
        # The signal ends this process even inside a library's C code, or with the parent gone.
        signal.setitimer(signal.ITIMER_REAL, seconds_per_file)
        replies.write(_framed(to_json(_answer(file, format))))
        signal.setitimer(signal.ITIMER_REAL, 0)
        replies.flush()


if __name__ == "__main__":
    _serve(float(sys.argv[1]))
