"""Making a server's text safe to store: no API key, no NUL, no lone surrogate."""

from functools import lru_cache
from typing import Any

from shared.encoding import clean, is_array, is_object
from shared.redaction import REDACTED, Redactor

# Local servers take stand-ins such as "ollama" or "none", which are also ordinary words.
_SHORTEST_SECRET = 8
# A key's first characters may show, so that text which merely begins like it is not held up.
_SHOWN = 3


def scrub(text: str, key: str) -> str:
    text = clean(text)
    for spelling in _spellings(key):
        text = text.replace(spelling, spelling[:_SHOWN] + REDACTED)
    return text


@lru_cache(maxsize=1024)
def _spellings(key: str) -> list[str]:
    return Redactor([key]).spellings if len(key) >= _SHORTEST_SECRET else []


def scrub_json(value: Any, key: str) -> Any:
    if isinstance(value, str):
        return scrub(value, key)
    if is_array(value):
        return [scrub_json(each, key) for each in value]
    if is_object(value):
        return {scrub(name, key): scrub_json(each, key) for name, each in value.items()}
    return value


class StreamScrubber:
    """`scrub` for text in pieces, where a key or a surrogate pair may span two of them."""

    def __init__(self, key: str) -> None:
        self._key = key
        self._key_start = ""
        self._half_pair = ""

    def feed(self, piece: str) -> str:
        if not piece:
            return ""
        shown = min(len(self._key_start), _SHOWN)
        text, self._half_pair = self._key_start + self._half_pair + piece, ""
        if "\ud800" <= text[-1] <= "\udbff":
            text, self._half_pair = text[:-1], text[-1]
        text = scrub(text, self._key)
        start = min(
            (partial_match(text, each) for each in _spellings(self._key)), default=len(text)
        )
        self._key_start = text[start:]
        return text[shown : start + _SHOWN]

    def flush(self) -> str:
        return scrub(self._key_start[_SHOWN:] + self._half_pair, "")


def partial_match(text: str, word: str) -> int:
    """Where an unfinished `word` begins at the end of `text`, or else the text's length."""
    start = text.find(word[0], max(0, len(text) - len(word) + 1))
    while start >= 0:
        if word.startswith(text[start:]):
            return start
        start = text.find(word[0], start + 1)
    return len(text)
