import asyncio
import subprocess
import sys
from functools import partial

import click

from benchmarks.harness.installation import Installation
from benchmarks.harness.report import at_most, benchmark, latencies, targets
from benchmarks.harness.timing import alternate, timed

_TIME_SERVER = {"command": "mcp-server-time", "args": ["--local-timezone", "UTC"]}
_WARM_UP = 20


@benchmark
@click.option("--turns", type=click.IntRange(2, 200), default=200, help="Of each kind.")
@click.option("--jobs", type=click.IntRange(2, 1000), default=50)
async def tools(turns, jobs):
    """A turn with one call to a warm mcp-server-time, and a trivial job in the sandbox."""
    with Installation() as installation:
        plain, calling = await installation.chats(2)
        user = calling.client
        server = await user.post("/mcp-servers", name="Time", **_TIME_SERVER)
        await user.post(f"/characters/{calling.character_id}/mcp-servers", mcpServerId=server["id"])
        without, with_call = await alternate(
            turns, lambda: timed(plain.turn()), lambda: timed(calling.turn()), warm_up=_WARM_UP
        )
        messages = await user.get(f"{calling.path}/messages", limit=1000)
        results = [each["content"] for each in messages if each["role"] == "tool"]
        if sum("datetime" in result for result in results) != _WARM_UP + turns:
            raise click.ClickException("Not every turn made one successful call.")
        start = partial(subprocess.run, [sys.executable, "-c", "pass"], check=True)
        python, job = await alternate(
            jobs, lambda: timed(asyncio.to_thread(start)), lambda: timed(_job(user)), warm_up=3
        )
    latencies({"Plain turn": without, "Turn with a call": with_call, "Python": python, "Job": job})
    targets(
        at_most("Turn with a call, to a plain one", with_call.p50 / without.p50, 3),
        at_most("Job, to starting Python", job.p50 / python.p50, 5),
    )


async def _job(user):
    submitted = await user.post("/jobs", language="python", code="pass")
    if (job := await user.get(f"/jobs/{submitted['id']}", waitSecs=30))["exitCode"] != 0:
        raise click.ClickException(f"The job failed: {job}")
