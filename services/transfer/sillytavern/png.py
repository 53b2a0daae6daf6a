"""The text chunks of a PNG picture, where cards are kept."""

import base64
import binascii
import struct
import zlib
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from services.transfer.limits import MAX_FILE_BYTES, MEBIBYTE, OverLimit

SIGNATURE = b"\x89PNG\r\n\x1a\n"
CARD_KEYWORDS = ("ccv3", "chara")
"""The first one that can be read wins."""

_TEXT_KINDS = (b"tEXt", b"zTXt", b"iTXt")
_MAX_CHUNKS = 200_000
_FRAME_BYTES = 12
_URL_SAFE = bytes.maketrans(b"-_", b"+/")


class Chunk(NamedTuple):
    kind: bytes
    body: bytes

    @property
    def card_keyword(self) -> str | None:
        keyword = self.body[:8].partition(b"\0")[0].decode("latin-1").lower()
        return keyword if self.kind in _TEXT_KINDS and keyword in CARD_KEYWORDS else None

    def framed(self) -> bytes:
        checksum = zlib.crc32(self.body, zlib.crc32(self.kind))
        return b"".join(
            (struct.pack(">I", len(self.body)), self.kind, self.body, struct.pack(">I", checksum))
        )


def chunks(picture: bytes) -> Iterator[Chunk]:
    """Up to the end mark, or as far as a file that was cut short goes."""
    start = len(SIGNATURE)
    for _ in range(_MAX_CHUNKS):
        if start + 8 > len(picture):
            return
        length, kind = struct.unpack_from(">I4s", picture, start)
        if kind == b"IEND":
            return
        yield Chunk(kind, picture[start + 8 : start + 8 + length])
        start += length + _FRAME_BYTES
    raise OverLimit("The picture", _MAX_CHUNKS, "chunks")


def card_chunks(picture: bytes) -> list[Chunk]:
    """The last chunk under each card keyword, best first."""
    found = {chunk.card_keyword: chunk for chunk in chunks(picture)}
    return [found[keyword] for keyword in CARD_KEYWORDS if keyword in found]


def card_bytes(chunk: Chunk) -> bytes:
    """The JSON in a card's chunk. Raises `ValueError` if the chunk is damaged."""
    text = chunk.body.partition(b"\0")[2]
    if chunk.kind == b"zTXt":
        text = _inflate(text[1:])
    elif chunk.kind == b"iTXt":
        after_labels = text[2:].split(b"\0", 2)[-1]
        text = _inflate(after_labels) if text.startswith(b"\1") else after_labels
    if text.lstrip().startswith(b"{"):
        return text
    try:
        return base64.b64decode(text.translate(_URL_SAFE) + b"==")
    except binascii.Error:
        raise ValueError("it is not base64") from None


def _inflate(compressed: bytes) -> bytes:
    try:
        text = zlib.decompressobj().decompress(compressed, MAX_FILE_BYTES + 1)
    except zlib.error:
        raise ValueError("it cannot be unpacked") from None
    if len(text) > MAX_FILE_BYTES:
        raise OverLimit("The unpacked card", MAX_FILE_BYTES // MEBIBYTE, "MiB")
    return text


def with_cards(picture: bytes, cards: Mapping[str, bytes]) -> bytes:
    """The picture with these cards, by keyword, in the place of any that it held."""
    kept = [chunk for chunk in chunks(picture) if not chunk.card_keyword]
    added = [
        Chunk(b"tEXt", keyword.encode() + b"\0" + base64.b64encode(card))
        for keyword, card in cards.items()
    ]
    return SIGNATURE + b"".join(chunk.framed() for chunk in (*kept, *added, Chunk(b"IEND", b"")))
