"""Waiting for a server that is away."""

import asyncio
import random
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, TypeVar

import structlog

from schemas.problems import Unavailable

if TYPE_CHECKING:
    from shared.runtime import Runtime

T = TypeVar("T")

_LONGEST_PAUSE_SECONDS = 2

logger = structlog.get_logger()


async def patiently(
    runtime: "Runtime", work: Callable[[], Awaitable[T]], unless: tuple[type[Unavailable], ...] = ()
) -> T:
    """Outlast a server's absence, unless this process is stopping."""
    delay = 0.25
    while True:
        try:
            return await work()
        except Unavailable as error:
            if runtime.stopping.is_set() or isinstance(error, unless):
                raise
            logger.warning("step_waiting", reason=error.message)
        await asyncio.sleep(delay * random.uniform(0.75, 1.25))
        delay = min(delay * 2, _LONGEST_PAUSE_SECONDS)
