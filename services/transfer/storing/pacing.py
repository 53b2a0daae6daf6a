"""Keeps a large import from leaving the projector behind, which would hold up everyone's reads."""

from collections.abc import Iterable
from contextlib import suppress

from schemas.base import Command
from schemas.problems import Unavailable
from shared.readmodels.reads import Reader
from shared.scope import Scope

_STRIDE = 4


async def dispatch_paced(scope: Scope, commands: Iterable[Command]) -> None:
    """Writes one stride while the projector applies the one before."""
    behind: Reader | None = None
    for count, command in enumerate(commands, 1):
        await scope.dispatch(command)
        if count % _STRIDE == 0:
            if behind:
                with suppress(Unavailable):  # The log is what counts, so the import goes on.
                    await behind.fetchval("SELECT 1")
            behind = await scope.read()
