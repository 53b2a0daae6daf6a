"""Runs one stdio server so that nothing it started outlives it or the worker, even by `kill -9`.

    python keeper.py MAX_MESSAGE_BYTES COMMAND [ARGUMENT...]

The worker starts this script as the leader of a new process group. Closing a server's input is
not enough to end it: a busy or careless one never notices.
"""

import os
import re
import select
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO

GRACE_SECONDS = 1.0

_ESCAPE = re.compile(rb"\\\\|\\ud[89ab]\w\w\\ud[c-f]\w\w|(?P<half>\\ud[89a-f]\w\w)", re.IGNORECASE)


def mend_escapes(json: bytes) -> bytes:
    """A server that cuts a text short may leave half an emoji, for which the SDK refuses it all."""
    return _ESCAPE.sub(lambda found: rb"\ufffd" if found["half"] else found[0], json)


def keep(max_message_bytes: int, command: list[str]) -> None:
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda _number, _frame: stop.set())
    try:
        server = subprocess.Popen(command, stdout=subprocess.PIPE)
    except OSError as error:
        hint = " Arguments belong in args, not in command." if " " in command[0] else ""
        sys.exit(f"Cannot run {command[0]}: {error.strerror}.{hint}")

    def relay(output: IO[bytes]) -> None:
        with suppress(BrokenPipeError):
            while line := output.readline(max_message_bytes):
                if len(line) == max_message_bytes:
                    report(f"A message was larger than {max_message_bytes:,} bytes.")
                    break
                sys.stdout.buffer.write(mend_escapes(line))
                sys.stdout.buffer.flush()

    def stop_after(wait: Callable[..., object], *arguments: object) -> None:
        wait(*arguments)
        stop.set()

    # The worker holds the other end of our input, so a hang-up also means that it was killed.
    hang_up = select.poll()
    hang_up.register(sys.stdin, select.POLLHUP)
    for watch in ((relay, server.stdout), (server.wait,), (hang_up.poll,)):
        threading.Thread(target=stop_after, args=watch, daemon=True).start()
    stop.wait()
    try:
        # A server that closed its output is most likely on its way out already.
        with suppress(subprocess.TimeoutExpired):
            if status := server.wait(GRACE_SECONDS / 2):
                report(f"Exit status {status}." if status > 0 else f"Ended by signal {-status}.")
        os.killpg(os.getpid(), signal.SIGTERM)
        server.wait(GRACE_SECONDS)
    finally:
        os.killpg(os.getpid(), signal.SIGKILL)


def report(fault: str) -> None:
    print(fault, file=sys.stderr, flush=True)


if __name__ == "__main__":
    keep(int(sys.argv[1]), sys.argv[2:])
