"""How far the projector and the workers are behind the log, measured at each scrape.

While a server is away its gauge is empty, and the rest of the page is still served.
"""

from collections import Counter
from contextlib import suppress

import asyncpg
from prometheus_client.core import GaugeMetricFamily

from schemas.problems import Unavailable
from shared.runtime import Runtime


async def projector_lag(runtime: Runtime) -> GaugeMetricFamily:
    gauge = GaugeMetricFamily(
        "hearthlog_projector_lag_events",
        "Events that are not yet in the read models.",
        labels=["partition"],
    )
    with suppress(Unavailable, asyncpg.UndefinedTableError):
        async with runtime.database.connection() as connection:
            rows = await connection.fetch("SELECT partition, sequence FROM checkpoints ORDER BY 1")
        for partition, sequence in rows:
            gauge.add_metric([str(partition)], await runtime.heads.of(partition) - sequence)
    return gauge


async def worker_backlog(runtime: Runtime) -> GaugeMetricFamily:
    gauge = GaugeMetricFamily(
        "hearthlog_worker_backlog_steps", "Steps that are waiting or running.", labels=["worker"]
    )
    with suppress(Unavailable):
        open_steps: Counter[str] = Counter()
        for stream in (*runtime.log.streams, runtime.backlog.stream):
            for each in (await stream.api("CONSUMER.LIST"))["consumers"]:
                open_steps[each["name"]] += each["num_pending"] + each["num_ack_pending"]
        for worker in runtime.context.workers:
            gauge.add_metric([worker], open_steps[worker])
    return gauge
