"""Index keys for substring search: one for each character of folded text, and each run of three.

A text holds a query only if it has the query's keys. Keys collide, so SQL still compares the text.
pg_trgm would leave queries of one or two characters unindexed.
"""

import struct
from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

_ENDINGS = 32
_MOST_QUERY_KEYS = 12

# Keeping few bits of each character bounds the keys of even the longest document.
_SEVEN_BITS = bytes(byte & 0x7F for byte in range(256))
_ENDING = bytes(byte % _ENDINGS for byte in range(256))
_IN_WORD = bytes(byte not in b" \n" for byte in range(256))


class Needle(NamedTuple):
    """A text can hold the query only if it has all of these keys, and any of those."""

    all_of: list[int]
    any_of: list[int]


def gram_keys(folded: str) -> list[int]:
    return [*map(ord, sorted(set(folded))), *dict.fromkeys(_triples(f"{folded} "))]


def needle(folded: str) -> Needle:
    triples = list(_triples(folded))
    characters = [ord(each) for each in folded if not (triples and each.isascii())]
    keys = list(dict.fromkeys(triples + characters))[:_MOST_QUERY_KEYS]
    if not triples and (pairs := list(_triples(f"{folded}\0"))):
        return Needle(keys, list(range(pairs[0], pairs[0] + _ENDINGS)))
    return Needle(keys, keys[:1])


def _triples(text: str) -> Iterator[int]:
    """The keys of the runs whose first two characters are in one word.

    A key's bytes are a 1 and a byte for each character. So the keys of a pair with every possible
    ending are neighbours, and slices can build them all without a loop in Python.
    """
    codes = text.encode("utf-32-le")[::4]
    count = max(len(codes) - 2, 0)
    keys = bytearray(b"\1") * (4 * count)
    keys[1::4] = codes[:count].translate(_SEVEN_BITS)
    keys[2::4] = codes[1:-1].translate(_SEVEN_BITS)
    keys[3::4] = codes[2:].translate(_ENDING)
    in_word = codes.translate(_IN_WORD)
    both_in_word = int.from_bytes(in_word[:count]) & int.from_bytes(in_word[1:-1])
    return compress(struct.unpack(f">{count}i", keys), both_in_word.to_bytes(count))
