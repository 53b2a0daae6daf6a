"""Each process's memory and file handles over time."""

import asyncio
from collections import defaultdict
from contextlib import suppress
from statistics import median

import psutil

_SAMPLE_SECONDS = 5
_ALLOWED_SHARE, _ALLOWED_MEGABYTES, _ALLOWED_HANDLES = 0.1, 5, 10


class Resources:
    def __init__(self, system):
        self._system = system
        self._samples = defaultdict(list)

    async def watch(self):
        while True:
            for name in ("up", *self._system.names):
                for process in self._system.processes(name)[:1]:
                    with suppress(psutil.NoSuchProcess):
                        megabytes = process.memory_info().rss / 1e6
                        self._samples[name].append((process.pid, megabytes, process.num_fds()))
            await asyncio.sleep(_SAMPLE_SECONDS)

    def quarters(self):
        """The medians of each quarter of the run, by process."""
        return {
            name: {
                "megabytes": _quarters([each[1] for each in samples]),
                "handles": _quarters([each[2] for each in samples]),
            }
            for name, samples in self._samples.items()
        }

    def check(self, history):
        """The first quarter fills caches, so the last is held against the second."""
        for name, used in self.quarters().items():
            pids = {sample[0] for sample in self._samples[name]}
            history.expect(len(pids) == 1, "soak", f"{name} was restarted")
            # NATS keeps an index of the log in memory, which grows with it.
            if name not in self._system.nodes:
                _, early, _, late = used["megabytes"]
                is_flat = late <= early * (1 + _ALLOWED_SHARE) + _ALLOWED_MEGABYTES
                history.expect(is_flat, "soak", f"{name} grew from {early} to {late} MB")
            _, early, _, late = used["handles"]
            is_flat = late <= early + _ALLOWED_HANDLES
            history.expect(is_flat, "soak", f"{name} went from {early} to {late} handles")


def _quarters(values):
    size = len(values) / 4
    return [round(median(values[int(n * size) : int((n + 1) * size) + 1])) for n in range(4)]
