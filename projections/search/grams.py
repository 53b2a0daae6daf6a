"""Index keys for substring search, from the characters of folded text.

A text's keys stand for each character, each pair that begins with a CJK character, and each other
run of three. A text holds a query only if it has the query's keys; keys collide, so the query's
SQL still compares the text. pg_trgm would leave queries of one or two characters unindexed.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

_FIRST_WIDE = 0x2E80
_PAIRS = 1 << 21
_TRIPLES = 1 << 22
_ENDINGS = 32
_MOST_QUERY_KEYS = 12
_LONGEST_CACHED = 24


class Needle(NamedTuple):
    """A text can hold the query only if it has all of these keys, and any of those."""

    all_of: list[int]
    any_of: list[int]


def gram_keys(folded: str) -> set[int]:
    keys = set(map(ord, set(folded)))
    for word in set(folded.split()):
        keys.update(_cached_grams(word) if len(word) <= _LONGEST_CACHED else _grams(f"{word} "))
    return keys


def needle(folded: str) -> Needle:
    words = folded.split()
    keys = [key for word in words for key in _grams(word)]
    keys += [ord(each) for each in "".join(words) if not keys or not each.isascii()]
    keys = list(dict.fromkeys(keys))[:_MOST_QUERY_KEYS]
    for word in words:
        if len(word) == 2 and ord(word[0]) < _FIRST_WIDE:
            first = _triple(ord(word[0]), ord(word[1]), 0)
            return Needle(keys, list(range(first, first + _ENDINGS)))
    return Needle(keys, keys[:1])


@lru_cache(maxsize=16_384)
def _cached_grams(word: str) -> tuple[int, ...]:
    return tuple(_grams(f"{word} "))


def _grams(word: str) -> Iterator[int]:
    codes = [*map(ord, word), 0]
    for first, second, third in zip(codes, codes[1:], codes[2:], strict=False):
        if first >= _FIRST_WIDE:
            yield _PAIRS | (first * 40_503 + second) & 0xFFFF
        elif third:
            yield _triple(first, second, third)


def _triple(first: int, second: int, third: int) -> int:
    """The keys of one pair with every possible third character are neighbours."""
    return _TRIPLES | ((first * 64 + second) & 0xFFF) * _ENDINGS + third % _ENDINGS
