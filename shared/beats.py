"""One beat for the timers that keep connections and claims alive.

Waking up costs an idle server more than what it then does. The monotonic clock is the same in
every process of a machine, so timers that end on its beats wake NATS and Postgres only once.
"""

import time

_BEAT_SECONDS = 2


def about(seconds: float) -> float:
    """The time until the beat that is nearest to so many seconds from now: at most 1 s off."""
    now = time.monotonic()
    return round((now + seconds) / _BEAT_SECONDS) * _BEAT_SECONDS - now
