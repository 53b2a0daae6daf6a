"""Times work. Rivals always take turns, so that a busy spell slows them alike."""

import asyncio
import time
from functools import partial


class Times(list):
    """Milliseconds."""

    def percentile(self, share):
        return sorted(self)[min(int(len(self) * share / 100), len(self) - 1)]

    @property
    def p50(self):
        return self.percentile(50)

    @property
    def p99(self):
        return self.percentile(99)


async def timed(work):
    """The milliseconds that awaiting `work` takes."""
    started = time.perf_counter()
    await work
    return (time.perf_counter() - started) * 1000


async def alternate(rounds, *trials, warm_up=0):
    """The `Times` of each trial: a function that gives its own milliseconds when awaited."""
    results = [[await trial() for trial in trials] for _ in range(warm_up + rounds)]
    return [Times(column) for column in zip(*results[warm_up:], strict=True)]


async def repeat(operations, seconds):
    """Repeat every operation side by side, each as soon as its last one has ended."""
    times, deadline = Times(), time.perf_counter() + seconds

    async def keep_at(operation):
        while time.perf_counter() < deadline:
            times.append(await timed(operation()))

    await asyncio.gather(*map(keep_at, operations))
    return times


async def completions_per_second(operations, seconds, warm_up=2):
    """As `repeat`, for slow operations: it counts only while all of them are under way."""
    ends = []

    async def noted(operation):
        await operation()
        ends.append(time.perf_counter())

    start = time.perf_counter() + warm_up
    await repeat([partial(noted, each) for each in operations], warm_up + seconds)
    return sum(start <= end < start + seconds for end in ends) / seconds
