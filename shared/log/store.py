"""The event log: one stream per partition, and each owner in one partition."""

import asyncio
import zlib
from collections.abc import AsyncGenerator
from datetime import datetime

import msgspec

from schemas.base import Event
from shared.blobs import Blobs
from shared.broker import Broker
from shared.cause import current_cause
from shared.encoding import to_json
from shared.ids import new_id
from shared.log.events import Address, CloudEvent, EventTypes, Recorded
from shared.settings import SetupError
from shared.stream import Refused, Stored, Stream

INLINE_BYTES = 256 * 1024
# Keys in the first stream's metadata: a restore is under way, and the heads at which one ended.
RESTORING = "hearthlog.restoring"
RESTORED = "hearthlog.restored"

decode_cloud_event = msgspec.json.Decoder(CloudEvent).decode


class EventLog:
    def __init__(self, broker: Broker, blobs: Blobs, types: EventTypes) -> None:
        self.broker = broker
        self.types = types
        self.id = ""
        """Tells this log from any other, a restored copy included."""
        self.streams: list[Stream] = []
        self._restored_heads: list[int] = []
        self._blobs = blobs

    async def open(self, partitions: int, replicas: int, *, restoring: str = "") -> None:
        """Create the streams. An existing log keeps the partition count that it began with."""
        wanted = {"hearthlog.id": new_id(), "hearthlog.partitions": str(partitions)}
        if restoring:
            wanted[RESTORING] = restoring
        try:
            metadata = await self._ensure(0, replicas, wanted)
        except Refused:  # Another process created it in the same moment.
            metadata = await self._ensure(0, replicas, wanted)
        if metadata.get(RESTORING, "") != restoring:
            raise SetupError("This log's restore is unfinished. Run `hearthlog restore` again.")
        self.id = metadata["hearthlog.id"]
        count = int(metadata["hearthlog.partitions"])
        self._restored_heads = [int(n) for n in metadata.get(RESTORED, "").split()]
        await asyncio.gather(*(self._ensure(number, replicas, {}) for number in range(1, count)))
        self.streams = [Stream(self.broker, f"HEARTHLOG_{number}") for number in range(count)]

    def partition_of(self, owner: str) -> int:
        return zlib.crc32(owner.encode()) % len(self.streams)

    def was_restored(self, recorded: Recorded[Event]) -> bool:
        """Whether the event came from a backup."""
        heads = self._restored_heads
        return bool(heads) and recorded.sequence <= heads[self.partition_of(recorded.owner)]

    def stream_of(self, owner: str) -> Stream:
        return self.streams[self.partition_of(owner)]

    def subject(self, address: Address, event_type: str = "*") -> str:
        owner, kind, aggregate_id = address
        return f"hearthlog.{self.partition_of(owner)}.{owner}.{kind}.{aggregate_id}.{event_type}"

    async def append(
        self, address: Address, event: Event, *, id: str, time: datetime, expected: int
    ) -> Recorded[Event]:
        """Append if the aggregate still ends at `expected`, and raise `Conflict` if not."""
        name = type(event).__name__
        data = to_json(event)
        # Reading it back refuses an event that nobody could read, and gives what others will see.
        event = self.types.decode(name, event.version, data)
        cause = current_cause.get()
        body = CloudEvent(
            specversion="1.0",
            id=id,
            source=f"/owners/{address.owner}",
            subject=f"{address.kind}/{address.id}",
            type=f"hearthlog.{address.kind}.{name}",
            time=time,
            dataversion=event.version,
            requestid=cause.request_id,
            causationid=cause.event_id,
            traceparent=cause.traceparent,
        )
        if len(data) > INLINE_BYTES:
            body.dataref = await self._blobs.put(address.owner, address.id, data)
        else:
            body.data = msgspec.Raw(data)
        sequence = await self.stream_of(address.owner).append(
            self.subject(address, name),
            msgspec.json.encode(body),
            (self.subject(address), expected),
        )
        return Recorded(event, id, time, *address, sequence, expected, *cause)

    async def last(self, address: Address) -> Stored | None:
        return await self.stream_of(address.owner).last(self.subject(address))

    async def read(
        self, address: Address, after: int = 0, until: int | None = None
    ) -> AsyncGenerator[Recorded[Event]]:
        async for stored in self.stream_of(address.owner).read(self.subject(address), after, until):
            yield await self.decode(stored)

    async def decode(self, stored: Stored) -> Recorded[Event]:
        _, _, owner, kind, aggregate_id, name = stored.subject.split(".")
        body = decode_cloud_event(stored.body)
        data = await self._blobs.get(body.dataref) if body.dataref else body.data
        return Recorded(
            self.types.decode(name, body.dataversion, data),
            body.id,
            body.time,
            owner,
            kind,
            aggregate_id,
            stored.sequence,
            stored.previous,
            body.requestid,
            body.causationid,
            body.traceparent,
        )

    async def _ensure(self, number: int, replicas: int, metadata: dict[str, str]) -> dict[str, str]:
        config = await Stream(self.broker, f"HEARTHLOG_{number}").ensure(
            replicas,
            subjects=[f"hearthlog.{number}.>"],
            # A subscriber to the subjects above also sees appends that the guard refuses.
            republish={"src": f"hearthlog.{number}.>", "dest": f"live.event.{number}.>"},
            deny_purge=True,
            metadata=metadata,
        )
        return config["metadata"]
