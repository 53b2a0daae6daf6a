"""Counts each caller's requests by the minute."""

import math
import time
from collections import OrderedDict
from dataclasses import dataclass

from schemas.problems import Problem
from shared.http.routes import Route

WINDOW_SECONDS = 60
RATE_HEADERS = ("x-ratelimit-limit", "x-ratelimit-remaining", "x-ratelimit-reset")


@dataclass(slots=True)
class _Window:
    """The minute that began with a caller's first request."""

    limit: int
    remaining: int
    ends_at: float


class Rates:
    def __init__(self, per_minute: int) -> None:
        self._per_minute = per_minute
        self._windows: OrderedDict[tuple[str, str], _Window] = OrderedDict()

    def count(self, caller: str, route: Route, now: float) -> dict[str, str]:
        """Gives the headers for the answer, or raises. `now` is on the monotonic clock."""
        while self._windows and next(iter(self._windows.values())).ends_at <= now:
            self._windows.popitem(last=False)
        windows = [self._window(caller, "", self._per_minute, now)]
        if route.cost > 1:
            limit = max(1, self._per_minute // route.cost)
            windows.append(self._window(caller, route.paths[0], limit, now))
        tightest = min(windows, key=lambda window: (window.remaining, -window.ends_at))
        seconds = tightest.ends_at - now
        values = (tightest.limit, max(0, tightest.remaining - 1), math.ceil(time.time() + seconds))
        headers = dict[str, str](zip(RATE_HEADERS, map(str, values), strict=True))
        if not tightest.remaining:
            wait = math.ceil(seconds)
            message = f"Over the limit of {tightest.limit:,} a minute. Try again in {wait} s."
            details = {"limit": tightest.limit, "retryAfter": wait}
            headers["Retry-After"] = str(wait)
            raise Problem(429, "RATE_LIMITED", message, details, headers=headers)
        for window in windows:
            window.remaining -= 1
        return headers

    def _window(self, caller: str, path: str, limit: int, now: float) -> _Window:
        if (window := self._windows.get((caller, path))) is None:
            window = self._windows[caller, path] = _Window(limit, limit, now + WINDOW_SECONDS)
        return window
