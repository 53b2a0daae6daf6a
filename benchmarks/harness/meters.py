"""What processes use, and how busy the host is."""

import asyncio
import os
from collections import Counter
from contextlib import contextmanager, suppress

import psutil


def cpu_seconds(processes):
    """By name, of groups of processes. A child that has ended counts for its parent."""
    used = Counter()
    for name, group in processes.items():
        for process in group:
            with suppress(psutil.NoSuchProcess):
                used[name] += sum(process.cpu_times()[:4])
    return used


async def cores_used(processes, seconds):
    """`processes` is a function, since they come and go."""
    before = cpu_seconds(processes()).total()
    await asyncio.sleep(seconds)
    return (cpu_seconds(processes()).total() - before) / seconds


def megabytes(processes):
    """The proportional set size of all the groups together."""
    total = 0
    for group in processes.values():
        for process in group:
            with suppress(psutil.NoSuchProcess):
                total += process.memory_full_info().pss
    return total / 1e6


@contextmanager
def watching_host(echo):
    before, load = psutil.cpu_times(), os.getloadavg()[0]
    yield
    after = psutil.cpu_times()
    steal = (after.steal - before.steal) / (sum(after) - sum(before))
    echo(
        f"Host: {os.cpu_count()} cores, steal time {steal:.1%}, "
        f"load average {load:.1f} before and {os.getloadavg()[0]:.1f} after."
    )
