"""The text that an entry looks at, and whether its keys occur there."""

import re
import string
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from schemas.characters.lorebook import SelectiveLogic
from services.chat.prompt.lore.book import Book, Entry
from services.chat.prompt.lore.patterns import TooCostly, compile_key, looks_like_pattern
from services.chat.prompt.macros import Expander
from services.chat.prompt.tokens import count_tokens

PATTERN_SECONDS = 0.25
"""Processor time after which a prompt tries no more regular expressions."""
MATCHING_SECONDS = 1.0
"""Processor time after which a prompt makes do with the entries found so far."""
MAX_SCANNED_CHARACTERS = 200_000

_MARK = "\x01"
_WORD = frozenset(string.ascii_letters + string.digits + "_")
_SPACE = re.compile(r"\s")


class OutOfTime(Exception):
    pass


class Line(NamedTuple):
    """One visible message."""

    role: str
    speaker: str
    text: str


class Verdict(NamedTuple):
    holds: bool
    reason: str


class _View(NamedTuple):
    """All that decides which text an entry scans."""

    is_plain: bool
    depth: int | None
    sources: tuple[str, ...]
    recursion: int


NO_KEY = "None of its keys occurs in the scanned text."


class Scanner:
    def __init__(self, lines: Sequence[Line], token_limit: int, macros: Expander) -> None:
        self.too_costly: dict[str, Entry] = {}
        """The patterns that were given up, each with an entry that has it."""
        self._newest_first = list(_within_size(reversed(lines)))
        self._token_limit = token_limit
        self._macros = macros
        self._recursion: list[str] = []
        self._texts: dict[tuple[_View, bool], str] = {}
        self._started = time.thread_time()

    def widest_text(self, book: Book) -> str:
        """Holds whatever any entry of the book scans before recursion."""
        depths = [depth for depth in book.scan_depths if depth is not None]
        count = max(depths, default=0)
        if None in book.scan_depths:
            count = max(count, self._lines_within_limit())
        lines = (f"{line.speaker}: {line.text}" for line in self._newest_first[:count])
        sources = (self._macros.field(name) for name in book.sources)
        return "\n".join([*lines, *sources])

    def recurse_into(self, text: str) -> None:
        self._recursion.append(text)
        self._texts = {known: text for known, text in self._texts.items() if not known[0].recursion}

    def judge(self, book: Book, entry: Entry) -> Verdict:
        fields = entry.fields
        key = next((key for key in fields.keywords if self._occurs(book, entry, key)), None)
        if key is None:
            gave_up = any(key.strip() in self.too_costly for key in fields.keywords)
            return Verdict(False, "Its regular expression is too costly." if gave_up else NO_KEY)
        found = f'The key "{key.strip():.80}" occurs'
        if not (fields.selective and fields.secondary_keywords):
            return Verdict(True, f"{found}.")
        hits = [self._occurs(book, entry, key) for key in fields.secondary_keywords]
        logic = fields.selective_logic
        holds = {
            SelectiveLogic.AND_ANY: any(hits),
            SelectiveLogic.NOT_ALL: not all(hits),
            SelectiveLogic.NOT_ANY: not any(hits),
            SelectiveLogic.AND_ALL: all(hits),
        }[logic]
        outcome = f"{'meets' if holds else 'fails'} {logic.name.replace('_', ' ')}"
        return Verdict(holds, f"{found} with {sum(hits)} of {len(hits)} secondary keys: {outcome}.")

    def score(self, book: Book, entry: Entry) -> int:
        """Key hits, for a group that keeps its best matches. Only wanted secondary keys count."""
        fields = entry.fields
        try:
            primary = sum(self._occurs(book, entry, key) for key in fields.keywords)
            secondary = [self._occurs(book, entry, key) for key in fields.secondary_keywords]
        except OutOfTime:
            return 0
        logic = fields.selective_logic
        if logic == SelectiveLogic.AND_ANY or (logic == SelectiveLogic.AND_ALL and all(secondary)):
            return primary + sum(secondary)
        return primary

    def _occurs(self, book: Book, entry: Entry, written: str) -> bool:
        if (spent := time.thread_time() - self._started) > MATCHING_SECONDS:
            raise OutOfTime
        fields = entry.fields
        key = (written if entry.is_plain else self._macros.expand(written)).strip()
        if not key:
            return False
        if not entry.is_plain and looks_like_pattern(key):
            try:
                if key in self.too_costly or spent > PATTERN_SECONDS:
                    raise TooCostly
                if key == written.strip() and key not in book.patterns:
                    raise TooCostly
                if pattern := book.patterns[key] if key in book.patterns else compile_key(key):
                    return pattern.occurs_in(self._text(entry, lowered=False))
            except TooCostly:
                self.too_costly.setdefault(key, entry)
                return False
        text = self._text(entry, lowered=not fields.case_sensitive)
        key = key if fields.case_sensitive else key.lower()
        whole = not entry.is_plain if fields.match_whole_words is None else fields.match_whole_words
        return _has_word(text, key) if whole and not _SPACE.search(key) else key in text

    def _text(self, entry: Entry, *, lowered: bool) -> str:
        recursive = not entry.is_plain or entry.fields.delay_until_recursion
        recursion = len(self._recursion) if recursive else 0
        view = _View(entry.is_plain, entry.scan_depth, entry.sources, recursion)
        if (view, lowered) not in self._texts:
            text = self._compose(view)
            self._texts[view, lowered] = text.lower() if lowered else text
        return self._texts[view, lowered]

    def _compose(self, view: _View) -> str:
        if view.depth == 0:
            return ""
        lines = self._newest_first[: view.depth or self._lines_within_limit()]
        if view.is_plain:
            texts = [line.text for line in lines if line.role != "system"]
        else:
            texts = [f"{line.speaker}: {line.text}".strip() for line in lines]
        texts += filter(None, map(self._macros.field, view.sources))
        return _MARK + f"\n{_MARK}".join(texts + self._recursion[: view.recursion])

    def _lines_within_limit(self) -> int:
        """The newest user or assistant message always counts."""
        room, has_one = self._token_limit, False
        for count, line in enumerate(self._newest_first):
            if line.role != "system":
                room -= count_tokens(line.text)
                if room < 0 and has_one:
                    return count
                has_one = True
        return len(self._newest_first)


def _within_size(lines: Iterable[Line]) -> Iterator[Line]:
    room = MAX_SCANNED_CHARACTERS
    for line in lines:
        if len(line.text) >= room:
            yield line._replace(text=line.text[-room:])
            return
        room -= len(line.text)
        yield line


def _has_word(text: str, word: str) -> bool:
    """The boundary is ASCII only, so a key is still found in text that has no spaces."""
    start = text.find(word)
    while start >= 0:
        end = start + len(word)
        if text[start - 1 : start] not in _WORD and text[end : end + 1] not in _WORD:
            return True
        start = text.find(word, start + 1)
    return False
