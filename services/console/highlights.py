"""Marks what a search found, ignoring case and accents as the search itself does."""

from collections.abc import Iterator

from markupsafe import Markup

from projections.search.folding import fold

_SEARCHED_CHARS = 50_000
_SHOWN_CHARS = 240
_LEAD_CHARS = 50


def highlight(text: str, query: str) -> Markup:
    pieces: list[str] = []
    end = 0
    for start, stop in _matches(text, query):
        if start >= end:
            pieces += [text[end:start], Markup("<mark>{}</mark>").format(text[start:stop])]
            end = stop
    return Markup().join([*pieces, text[end:]])


def excerpt(text: str, query: str = "") -> str:
    """A few lines of the text: around the first match, or else from its beginning."""
    first, _ = next(_matches(text[:_SEARCHED_CHARS], query), (0, 0))
    start = max(first - _LEAD_CHARS, 0)
    if start:
        start = max(text.find(" ", start, first) + 1, start)
    stop = start + _SHOWN_CHARS
    return "…" * (start > 0) + text[start:stop].strip() + "…" * (stop < len(text))


def _matches(text: str, query: str) -> Iterator[tuple[int, int]]:
    if not (wanted := fold(query.strip())):
        return
    letters = {letter: fold(letter) for letter in set(text)}
    folded = "".join([letters[letter] for letter in text])
    if (at := folded.find(wanted)) < 0:
        return
    places = [place for place, letter in enumerate(text) for _ in letters[letter]]
    while at >= 0:
        stop = places[at + len(wanted) - 1] + 1
        while stop < len(text) and not letters[text[stop]]:  # Its accents belong to the match.
            stop += 1
        yield places[at], stop
        at = folded.find(wanted, at + len(wanted))
