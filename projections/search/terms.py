"""The terms by which notes are ranked: stemmed words, or characters where no spaces are written."""

import re
import zlib
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, pairwise
from typing import Any, cast

import regex
import Stemmer

from projections.search.folding import fold
from projections.search.stop_words import STOP_WORDS

MOST_QUERY_TERMS = 64
TIERS = range(1, 10)
"""How much of a field one term makes up: tier 1 is nearly all, and each next one half as much."""

_MOST_FIELD_TERMS = 50_000
_SHORT_FIELD = 12
_LONGEST_TERM = 40
_LONGEST_CACHED = 24
_CHARACTER_WEIGHT = 0.3

_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}ー\p{Hangul}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
_LETTER = rf"[[\p{{L}}\p{{M}}\p{{N}}]--[{_UNSPACED}]]"
_TOKEN = regex.compile(rf"([{_UNSPACED}]+)|({_LETTER}+(?:'{_LETTER}+)*)(\+\+|#)?", regex.V1)
_ELISION = re.compile(r"^(?:[cdjlmnst]|qu|dell|all|nell|un)'(?=\w{2})|'s$")
_WORD_BY_ITSELF = regex.compile(r"[\p{Han}\p{Hangul}]")


def count_terms(folded: str) -> dict[str, int]:
    counts = Counter(chain.from_iterable(map(_terms, folded.split())))
    if len(counts) > _MOST_FIELD_TERMS:
        return dict(counts.most_common(_MOST_FIELD_TERMS))
    return counts


def query_terms(query: str) -> dict[str, float]:
    """The weight of each term."""
    weights: Counter[str] = Counter()
    for word in fold(query).split():
        terms = _terms(word)
        # Two characters are one word, and a note with only one of them is about something else.
        weights.update(terms[:1] if len(word) == 2 and terms[:1] == (word,) else terms)
    return {
        term: count * (_CHARACTER_WEIGHT if _WORD_BY_ITSELF.fullmatch(term) else 1)
        for term, count in weights.most_common(MOST_QUERY_TERMS)
    }


def term_keys(counts: dict[str, int]) -> list[int]:
    """A key for each term, and one more with its tier for each that stands out in the field."""
    length = sum(counts.values())
    return [term_key(term) for term in counts] + [
        term_key(term, min(max(((length + 2) // count).bit_length() - 1, TIERS[0]), TIERS[-1]))
        for term, count in counts.items()
        if count > 1 or length <= _SHORT_FIELD
    ]


def term_key(term: str, tier: int = 0) -> int:
    """Negative, unlike the keys of grams, with which it shares an index."""
    return ~(zlib.crc32(term.encode(), tier) >> 1)


def _terms(word: str) -> tuple[str, ...]:
    return _cached_terms(word) if len(word) <= _LONGEST_CACHED else _analyse(word)


def _analyse(word: str) -> tuple[str, ...]:
    if word.isascii() and word.isalnum():
        return () if word in STOP_WORDS else (_stem(word[:_LONGEST_TERM]),)
    return tuple(filter(None, _split(word)))


_cached_terms = lru_cache(maxsize=32_768)(_analyse)


def _split(word: str) -> Iterator[str]:
    for unspaced, letters, suffix in _TOKEN.findall(word):
        if unspaced:
            pairs = [first + second for first, second in pairwise(unspaced)]
            singles = _WORD_BY_ITSELF.findall(unspaced)
            yield from [term for term in pairs + singles if term not in STOP_WORDS]
        elif suffix and len(letters) == 1:
            yield letters + suffix  # C++ and C# are not C.
        elif letters not in STOP_WORDS:
            bare = _ELISION.sub("", letters)[:_LONGEST_TERM]
            if bare not in STOP_WORDS:
                yield _stem(bare)


def _stem(word: str) -> str:
    # A stemmer must not be shared among threads, and is cheap to make.
    language = "russian" if "а" <= word[:1] <= "я" else "english"
    return cast("Any", Stemmer).Stemmer(language, 0).stemWord(word)
