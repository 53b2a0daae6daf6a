"""Waiting for a condition instead of sleeping."""

import asyncio
import inspect
import time

PATIENCE = 30


def eventually(check, timeout=PATIENCE, interval=0.05):
    """Call `check` until it returns something true without failing an assertion; return that."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            result = check()
            assert result, f"Still {result!r} after {timeout} s: {_source(check)}"
            return result
        except AssertionError:
            if time.monotonic() > deadline:
                raise
        time.sleep(interval)


async def eventually_async(check, timeout=PATIENCE, interval=0.05):
    """`eventually` for async tests. `check` may return an awaitable."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            result = check()
            result = await result if inspect.isawaitable(result) else result
            assert result, f"Still {result!r} after {timeout} s: {_source(check)}"
            return result
        except AssertionError:
            if time.monotonic() > deadline:
                raise
        await asyncio.sleep(interval)


def _source(check):
    code = getattr(check, "__code__", None)
    return f"{code.co_filename}:{code.co_firstlineno}" if code else repr(check)
