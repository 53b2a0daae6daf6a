"""One JetStream stream: the few calls that the log, the blobs and the secrets are built on."""

import asyncio
import re
import zlib
from collections.abc import AsyncGenerator
from datetime import datetime
from typing import Any, NamedTuple

import msgspec

from schemas.base import JsonObject
from schemas.problems import Unavailable
from shared.broker import Broker, Message, NoAnswer, NobodyListening, status_of

_GUARD = "Nats-Expected-Last-Subject-Sequence"
_GUARD_VALUE = re.compile(rb"Nats-Expected-Last-Subject-Sequence: (\d+)")
_BEFORE = "Nats-Last-Sequence"
_PAGE_BYTES = 4 << 20

# Followers wait four seconds or more before they elect another leader.
_LEASE_NANOSECONDS = 3_000_000_000

_NO_PEERS = 10005
_NO_LEADER = 10008
_NO_MESSAGE = 10037
_NAME_IN_USE = 10058
_NO_STREAM = 10059
_WRONG_LAST_SEQUENCE = 10071
_STORE_FAILED = 10077
_OFFLINE = 10118
_WRITE_IN_FLIGHT = 10164


class Stored(NamedTuple):
    subject: str
    sequence: int
    previous: int | None
    """The sequence that guarded this message: the one before it in its aggregate."""
    body: bytes

    @property
    def checksum(self) -> int:
        return zlib.crc32(self.body)

    @classmethod
    def of(cls, message: Message, subject: str, sequence: int) -> "Stored":
        guard = message.headers.get(_GUARD) if message.headers else None
        return cls(subject, sequence, int(guard) if guard else None, message.data)

    @classmethod
    def of_copy(cls, message: Message) -> "Stored":
        """From a direct get or a republish, which name the original in headers."""
        headers = message.headers or {}
        return cls.of(message, headers["Nats-Subject"], int(headers["Nats-Sequence"]))


class Conflict(Exception):
    """Another write got there first."""


class Refused(Unavailable):
    """JetStream answered with an error, such as a full disk or no leader."""

    def __init__(self, error: "_Error") -> None:
        super().__init__(f"NATS refused: {error.description}.")
        self.number = error.err_code
        # A write to the disk can fail after its bytes are there.
        self.may_have_stored = error.err_code == _STORE_FAILED


def may_pass(error: BaseException) -> bool:
    """Whether a cluster that is still forming would fail in this way."""
    if isinstance(error, Refused):
        return error.number in (_NO_PEERS, _NO_LEADER, _OFFLINE)
    return isinstance(error, NoAnswer | NobodyListening)


class _Error(msgspec.Struct):
    err_code: int = 0
    description: str = ""


class _Found(msgspec.Struct):
    subject: str
    seq: int
    hdrs: bytes = b""
    data: bytes = b""


class _State(msgspec.Struct):
    last_seq: int


class _Config(msgspec.Struct):
    num_replicas: int = 1


class _Peer(msgspec.Struct):
    name: str
    active: int = 0
    """Nanoseconds since it was heard from, or 0 if it never was."""


class _Cluster(msgspec.Struct):
    leader: str = ""
    replicas: tuple[_Peer, ...] = ()
    """All but the node that answers."""

    def is_led_by_sender(self, size: int) -> bool:
        in_touch = sum(0 < peer.active < _LEASE_NANOSECONDS for peer in self.replicas)
        is_leader = bool(self.leader) and all(peer.name != self.leader for peer in self.replicas)
        return size == 1 or (is_leader and in_touch >= size // 2)


class _Reply(msgspec.Struct):
    error: _Error | None = None
    seq: int = 0
    message: _Found | None = None
    state: _State | None = None
    config: _Config | None = None
    cluster: _Cluster | None = None


_decode_reply = msgspec.json.Decoder(_Reply).decode


def _checked(message: Message) -> _Reply:
    if status := status_of(message):
        raise Refused(_Error(description=f"status {status}"))
    reply = _decode_reply(message.data)
    if reply.error:
        raise Refused(reply.error)
    return reply


class Stream:
    def __init__(self, broker: Broker, name: str) -> None:
        self.broker = broker
        self.name = name

    async def api(self, verb: str, body: JsonObject | None = None, suffix: str = "") -> JsonObject:
        """Any JetStream call on this stream, such as `STREAM.INFO`."""
        message = await self._call(verb, body, suffix)
        _checked(message)
        return msgspec.json.decode(message.data)

    async def config(self) -> JsonObject | None:
        """None if the stream does not exist."""
        try:
            return (await self.api("STREAM.INFO"))["config"]
        except Refused as refusal:
            if refusal.number == _NO_STREAM:
                return None
            raise

    async def ensure(self, replicas: int, **config: Any) -> JsonObject:
        """Create the stream unless it exists, and give the configuration that it has."""
        if existing := await self.config():
            return existing
        wanted = {"name": self.name, "num_replicas": replicas, "allow_direct": True, **config}
        try:
            return (await self.api("STREAM.CREATE", {"discard": "new", **wanted}))["config"]
        except Refused as refusal:
            # Another process created it in the same moment. A cluster shows it a little later.
            for _ in range(50 if refusal.number == _NAME_IN_USE else 0):
                if existing := await self.config():
                    return existing
                await asyncio.sleep(0.1)
            raise

    async def append(self, subject: str, body: bytes, guard: tuple[str, int] | None = None) -> int:
        """Store a message, if `guard`'s subject filter still ends at `guard`'s sequence."""
        headers = {_GUARD: str(guard[1]), f"{_GUARD}-Subject": guard[0]} if guard else None
        try:
            return _checked(await self.broker.request(subject, body, headers)).seq
        except Refused as refusal:
            if refusal.number in (_WRONG_LAST_SEQUENCE, _WRITE_IN_FLIGHT):
                raise Conflict from None
            raise

    async def head(self) -> int:
        """The last sequence, from the leader."""
        info = _checked(await self._call("STREAM.INFO"))
        assert info.state and info.config
        # Any replica answers while there is no leader, and so does a leader that was cut off and
        # has yet to learn of its successor. Either may lack acknowledged writes.
        if not (info.cluster or _Cluster()).is_led_by_sender(info.config.num_replicas):
            raise Refused(_Error(_NO_LEADER, "the stream has no leader"))
        return info.state.last_seq

    async def last(self, subjects: str) -> Stored | None:
        """The newest matching message, from the leader."""
        try:
            found = _checked(await self._call("STREAM.MSG.GET", {"last_by_subj": subjects})).message
        except Refused as refusal:
            if refusal.number != _NO_MESSAGE:
                raise
            # For ">" the server looks only at its last sequence, which may have been erased.
            return await self.last("*.>") if subjects == ">" else None
        assert found is not None
        guard = _GUARD_VALUE.search(found.hdrs)
        return Stored(found.subject, found.seq, int(guard[1]) if guard else None, found.data)

    async def page(self, subjects: str, after: int, size: int = 500) -> list[Stored]:
        """Matching messages in order. Any replica answers, so the newest may be missing."""
        ask = {"seq": after + 1, "next_by_subj": subjects, "batch": size, "max_bytes": _PAGE_BYTES}
        *found, end = await self.broker.gather(
            f"$JS.API.DIRECT.GET.{self.name}",
            msgspec.json.encode(ask),
            lambda message: status_of(message) is not None,
        )
        if (status := status_of(end)) not in ("204", "404"):
            raise Refused(_Error(description=f"status {status}"))
        page = [Stored.of_copy(message) for message in found]
        # Each reply names the one before it. A route between two nodes can drop some.
        links = [int((message.headers or {}).get(_BEFORE, 0)) for message in (*found, end)]
        if links != [0, *(stored.sequence for stored in page)]:
            raise Unavailable("Part of an answer from NATS was lost.")
        return page

    async def position_at(self, time: datetime) -> int:
        """The sequence after which every message was stored at `time` or later."""
        ask = msgspec.json.encode({"start_time": time})
        head = await self.head()
        first = await self.broker.request(f"$JS.API.DIRECT.GET.{self.name}", ask)
        return head if status_of(first) else Stored.of_copy(first).sequence - 1

    async def read(
        self, subjects: str, after: int = 0, until: int | None = None
    ) -> AsyncGenerator[Stored]:
        """Every matching message up to `until`, or else up to the leader's newest."""
        async for page in self.pages(subjects, after, until):
            for stored in page:
                yield stored

    async def pages(
        self, subjects: str, after: int = 0, until: int | None = None, size: int = 500
    ) -> AsyncGenerator[list[Stored]]:
        if until is None:
            newest = await self.last(subjects)
            until = newest.sequence if newest else 0
        empty_pages = 0
        while after < until:
            if page := await self.page(subjects, after, min(size, until - after)):
                after = page[-1].sequence
                if wanted := [stored for stored in page if stored.sequence <= until]:
                    yield wanted
                continue
            # Either a replica is behind, or the rest has been erased.
            newest = await self.last(subjects)
            if newest is None or newest.sequence <= after:
                return
            if (empty_pages := empty_pages + 1) > 50:
                raise Unavailable("A NATS replica is behind its leader.")
            await asyncio.sleep(0.02)

    async def erase(self, subjects: str, until: int | None = None) -> None:
        """Delete matching messages one by one, which overwrites their bytes. A purge does not."""
        async for stored in self.read(subjects, until=until):
            try:
                await self.api("STREAM.MSG.DELETE", {"seq": stored.sequence})
            except Refused as refusal:
                # One code stands for every failure, from "already gone" to a full disk.
                if "no message found" not in refusal.message:
                    raise

    async def _call(self, verb: str, body: JsonObject | None = None, suffix: str = "") -> Message:
        payload = msgspec.json.encode(body) if body else b""
        return await self.broker.request(f"$JS.API.{verb}.{self.name}{suffix}", payload)
