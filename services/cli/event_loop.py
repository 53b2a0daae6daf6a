"""How roles and operator commands run their event loop."""

import gc
from collections.abc import Coroutine
from typing import Any

import uvloop

# Python 3.13's default. The older 700 makes a batch of events pay for many collections.
_ALLOCATIONS_PER_COLLECTION = 2000


def run_loop(main: Coroutine[Any, Any, None]) -> None:
    """Call it once the features are loaded: no collection looks at their code again."""
    gc.freeze()
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    uvloop.run(main)
