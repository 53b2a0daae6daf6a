"""What goes into an enrichment and what comes out, whoever does it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from schemas.vault.items import SourceType
from schemas.vault.tags import MAX_TAG_CHARS

TITLE_CHARS = 100
SUMMARY_CHARS = 500
MAX_SUGGESTIONS = 3


class Note(NamedTuple):
    text: str
    page_title: str | None = None
    is_fetched: bool = False
    known_tags: Sequence[str] = ()
    """The owner's tags, most used first."""


class Enrichment(NamedTuple):
    title: str
    summary: str
    tags: list[str]
    source_type: SourceType


def shorten(text: str, limit: int) -> str:
    """One line of at most `limit` characters, cut between words where there are any."""
    line = " ".join(text.split())
    if len(line) <= limit:
        return line
    space = line.rfind(" ", limit * 2 // 3, limit)
    return line[: space if space > 0 else limit - 1].rstrip(",;:，、；： ") + "…"


def tidy_tags(names: Iterable[str]) -> list[str]:
    """The first few distinct names, in lower case."""
    tidied = (" ".join(name.lower().split()).lstrip("# ")[:MAX_TAG_CHARS].strip() for name in names)
    return list(dict.fromkeys(filter(None, tidied)))[:MAX_SUGGESTIONS]
