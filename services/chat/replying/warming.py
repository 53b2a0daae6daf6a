"""Spares a worker's first turn the work that is only ever done once."""

from contextlib import suppress

from projections.branches import load_branch
from projections.cast import load_cast
from projections.connections import default_connection
from projections.requests import known_hashes
from schemas.chat import ChatNotFound
from schemas.problems import Unavailable
from shared.runtime import Runtime

_NONE = "nobody"


async def warm_up(runtime: Runtime) -> None:
    """Asking for nothing starts the listener, and fills the caches of a new Postgres session."""
    _ = runtime.secrets.cipher
    with suppress(Unavailable, ChatNotFound):
        scope = runtime.scope(_NONE)
        reader = await scope.read()
        await default_connection(scope)
        await known_hashes(reader, _NONE, ())
        await load_cast(reader, _NONE)
        await load_branch(reader, _NONE)
