"""Files and large event bodies, in a JetStream object store.

An object is named `owner/aggregate/hash`. We write the store's format ourselves so that chunk
subjects carry that name too: erasing an aggregate is then one subject filter, and reading needs
no consumer.
"""

import base64
import hashlib
import secrets

import msgspec

from schemas.problems import NotFound
from shared.broker import Broker
from shared.stream import Stream

BUCKET = "hearthlog_blobs"
_CHUNKS = f"$O.{BUCKET}.C"
_META = f"$O.{BUCKET}.M"
_CHUNK_BYTES = 512 * 1024


class _ObjectInfo(msgspec.Struct):
    name: str
    bucket: str
    nuid: str
    size: int
    chunks: int
    digest: str


class Blobs:
    def __init__(self, broker: Broker) -> None:
        self.stream = Stream(broker, f"OBJ_{BUCKET}")

    async def open(self, replicas: int) -> None:
        subjects = [f"{_CHUNKS}.>", f"{_META}.>"]
        await self.stream.ensure(replicas, subjects=subjects, allow_rollup_hdrs=True)

    async def put(self, owner: str, aggregate_id: str, data: bytes) -> str:
        """Store bytes that last as long as the aggregate, and give their name."""
        digest = hashlib.sha256(data).digest()
        name = f"{owner}/{aggregate_id}/{digest.hex()}"
        if await self.stream.last(_meta_subject(name)):
            return name
        # The random token keeps two writers of the same bytes from mixing their chunks.
        nuid = f"{name.replace('/', '.')}.{secrets.token_hex(8)}"
        starts = range(0, max(len(data), 1), _CHUNK_BYTES)
        for start in starts:
            await self.stream.append(f"{_CHUNKS}.{nuid}", data[start : start + _CHUNK_BYTES])
        checksum = f"SHA-256={base64.urlsafe_b64encode(digest).decode()}"
        info = _ObjectInfo(name, BUCKET, nuid, len(data), len(starts), checksum)
        await self.stream.append(_meta_subject(name), msgspec.json.encode(info))
        return name

    async def get(self, name: str) -> bytes:
        if meta := await self.stream.last(_meta_subject(name)):
            info = msgspec.json.decode(meta.body, type=_ObjectInfo)
            chunks = self.stream.read(f"{_CHUNKS}.{info.nuid}")
            data = b"".join([chunk.body async for chunk in chunks])
            if len(data) == info.size:
                return data
        raise NotFound("File")

    async def names(self, owner: str = "*", aggregate_id: str = "*") -> set[str]:
        found: set[str] = set()
        seen = 0
        while True:
            ask = {"subjects_filter": f"{_CHUNKS}.{owner}.{aggregate_id}.>", "offset": seen}
            subjects = (await self.stream.api("STREAM.INFO", ask))["state"].get("subjects")
            if not subjects:
                return found
            seen += len(subjects)
            found.update("/".join(subject.split(".")[3:6]) for subject in subjects)

    async def erase(self, name: str) -> None:
        await self.stream.erase(_meta_subject(name))
        await self.stream.erase(f"{_CHUNKS}.{name.replace('/', '.')}.*")


def _meta_subject(name: str) -> str:
    return f"{_META}.{base64.urlsafe_b64encode(name.encode()).decode()}"
