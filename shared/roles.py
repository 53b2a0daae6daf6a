"""Runs a process's roles: their workers, answers and tasks, and the projector."""

import asyncio
from collections.abc import Callable
from contextlib import AsyncExitStack

import structlog

from schemas.problems import Unavailable
from shared.asking import answering
from shared.extensions import Task
from shared.readmodels.projector import Projector
from shared.runtime import Runtime
from shared.workers.loop import WorkerLoop

logger = structlog.get_logger()


async def run_roles(runtime: Runtime, on_ready: Callable[[], None] = lambda: None) -> None:
    """Until `runtime.stopping` is set, and then until running steps have had time to finish."""
    context, roles = runtime.context, runtime.roles
    tasks = [task for task in context.tasks if task.role in roles]
    if "projector" in roles:
        tasks.append(Task("projector", _project))
    workers = [WorkerLoop(runtime, each) for each in context.workers.values() if each.role in roles]
    async with AsyncExitStack() as closing:
        for answer in context.answers.values():
            if answer.role in roles:
                await closing.enter_async_context(answering(runtime, answer))
        for task in tasks:
            closing.callback(asyncio.create_task(_keep_running(runtime, task)).cancel)
        logger.info("ready", roles=sorted(roles))
        on_ready()
        await asyncio.gather(runtime.stopping.wait(), *(worker.run() for worker in workers))


async def _project(runtime: Runtime) -> None:
    await Projector(runtime.log, runtime.database, runtime.context.projections).run()


async def _keep_running(runtime: Runtime, task: Task) -> None:
    name = getattr(task.run, "__name__", None)
    while True:
        try:
            return await task.run(runtime)
        except Unavailable as error:
            logger.warning("task_waiting", task=name, reason=error.message)
        except Exception:
            logger.exception("task_failed", task=name)
        await asyncio.sleep(1)
