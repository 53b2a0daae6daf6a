"""Fills an empty NATS from a backup. The projector then builds the read models from it."""

import asyncio
from itertools import islice

from services.operations.archive import Archive
from services.operations.progress import Progress
from shared.blobs import Blobs
from shared.broker import Broker
from shared.log.events import EventTypes
from shared.log.store import RESTORED, RESTORING, EventLog
from shared.secrets import Secrets
from shared.settings import Settings, SetupError
from shared.stream import Stream

# One connection keeps its order, so appends need not wait for each other.
_IN_FLIGHT = 64


async def restore(broker: Broker, settings: Settings, archive: Archive, progress: Progress) -> None:
    blobs, secrets = Blobs(broker), Secrets(broker, settings)
    log = EventLog(broker, blobs, EventTypes())
    await _clear_the_way(broker, [blobs.stream, secrets.stream])
    await log.open(settings.log_partitions, settings.nats_replicas, restoring="yes")
    await blobs.open(settings.nats_replicas)
    await secrets.open(settings.nats_replicas)
    for secret in archive.secrets():
        await secrets.put_sealed(secret.reference, secret.sealed)
    for owner, aggregate_id, data in archive.blobs():
        await blobs.put(owner, aggregate_id, data)
    done, events = 0, archive.events()
    while batch := list(islice(events, _IN_FLIGHT)):
        appends = (
            log.stream_of(address.owner).append(log.subject(address, name), body)
            for address, name, body in batch
        )
        await asyncio.gather(*appends)
        progress(done := done + len(batch), archive.manifest.events)
    await _finish(log)


async def _clear_the_way(broker: Broker, stores: list[Stream]) -> None:
    """Refuse a log that exists, unless it is what an interrupted restore left."""
    first = Stream(broker, "HEARTHLOG_0")
    if (config := await first.config()) is None:
        return
    if RESTORING not in config["metadata"]:
        raise SetupError(
            "There is already a log here. Restore into an empty data folder, "
            "or into a NATS that no Hearthlog has started on."
        )
    count = int(config["metadata"]["hearthlog.partitions"])
    for stream in (*stores, *(Stream(broker, f"HEARTHLOG_{n}") for n in reversed(range(count)))):
        if await stream.config():
            await stream.api("STREAM.DELETE")


async def _finish(log: EventLog) -> None:
    config = await log.streams[0].config()
    assert config is not None
    del config["metadata"][RESTORING]
    config["metadata"][RESTORED] = " ".join([str(await each.head()) for each in log.streams])
    await log.streams[0].api("STREAM.UPDATE", config)
