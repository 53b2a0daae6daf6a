"""Cuts a note into passages, and picks the one that fits a query."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from projections.search.folding import fold
from projections.search.terms import count_terms

SNIPPET_BYTES = 600
_SHORTLIST = 20

# From the best place for a cut to the worst.
_BREAKS = [re.compile(each) for each in (r"\n\s*\n", r"[.!?]\s|[。！？]", r"\n|[，；、]", r"\s")]


class Span(NamedTuple):
    start: int
    end: int

    def of(self, text: str) -> str:
        return text[self.start : self.end].strip()


def passages(text: str, size: int) -> Iterator[Span]:
    """Spans that cover the text, of at most `size` bytes, as bytes follow meaning in any script."""
    start = 0
    while start < len(text):
        end = start + len(text[start : start + size].encode()[:size].decode(errors="ignore"))
        if end < len(text):
            # Halving what is left keeps the last passage from being a scrap.
            reach = min(end - start, (len(text) - start) * 2 // 3 + 1)
            end = _last_break(text, start + reach // 2, start + reach)
        yield Span(start, end)
        start = end


def _last_break(text: str, earliest: int, latest: int) -> int:
    for pattern in _BREAKS:
        if ends := [found.end() for found in pattern.finditer(text, earliest, latest)]:
            return ends[-1]
    return latest


def snippet(
    text: str,
    query: str,
    weights: dict[str, float],
    near: Span | None = None,
    size: int = SNIPPET_BYTES,
) -> str:
    """The passage that is `near` in meaning, unless another holds more of the query's terms."""
    spans = list(passages(text, size))
    if len(spans) <= 1:
        return text
    scores = _scores([fold(span.of(text)) for span in spans], fold(query).strip(), weights)

    def merit(number: int) -> float:
        span = spans[number]
        shared = min(span.end, near.end) - max(span.start, near.start) if near else 0
        nearness = max(shared, 0) / (span.end - span.start)
        return scores.get(number, 0) * (1 + nearness) + nearness / 2

    best = spans[max(range(len(spans)), key=merit)]
    return f"{'…' if best.start else ''}{best.of(text)}{'…' if best.end < len(text) else ''}"


def _scores(folded: list[str], phrase: str, weights: dict[str, float]) -> dict[int, float]:
    """Analysing all of a long document is slow, so a look for the terms' letters goes first."""
    rough: dict[int, float] = defaultdict(float)
    worth: dict[str, float] = {}
    for term, weight in weights.items():
        letters = term[:-1] if len(term) > 3 else term  # A stem's last letter may be its own.
        holders = [number for number, passage in enumerate(folded) if letters in passage]
        worth[term] = weight * math.log(1 + len(folded) / (len(holders) or 1))
        for number in holders:
            rough[number] += worth[term]
    scores = {number: 1.0 for number, passage in enumerate(folded) if phrase in passage}
    if weights:
        whole, scores = scores, {}
        for number in sorted(rough, key=lambda each: -rough[each])[:_SHORTLIST]:
            held = weights.keys() & count_terms(folded[number])
            scores[number] = sum(worth[term] for term in held) * (1.5 if number in whole else 1)
    return scores
