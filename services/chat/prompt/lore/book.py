"""A lorebook, indexed so that a scan looks only at the entries which might match."""

import contextlib
import hashlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import msgspec
from ahocorasick_rs import AhoCorasick, Implementation

from schemas.characters.lorebook import LoreEntryFields
from schemas.prompts import Part
from services.chat.prompt.lore.patterns import Pattern, TooCostly, compile_key, looks_like_pattern
from services.chat.prompt.macros import has_macros

MAX_SCAN_DEPTH = 1000
DEFAULT_SCAN_DEPTH = 2
MAX_PATTERN_SIZE_PER_BOOK = 200_000
# Indexing only a key's start bounds how many keys can end at one place in a text.
_ANCHOR_LENGTH = 16
_SLICE = 4096
_SOURCES = {
    "match_persona_description": "persona",
    "match_character_description": "description",
    "match_character_personality": "personality",
    "match_character_depth_prompt": "depth_prompt",
    "match_scenario": "scenario",
    "match_creator_notes": "creator_notes",
}


@dataclass(frozen=True, slots=True, eq=False)
class Entry:
    id: str
    book_id: str
    rank: int
    """Its place in the book, which breaks ties."""
    fields: LoreEntryFields
    content: str
    """Without its leading decorators."""
    decorators: tuple[str, ...]
    sources: tuple[str, ...]
    """The fields of the card and the persona that it scans as well."""

    @property
    def is_plain(self) -> bool:
        """It matches by substring within a token limit, rather than by SillyTavern's rules."""
        return self.fields.matching == "substring"

    @property
    def scan_depth(self) -> int | None:
        """How many messages it scans. None: as many as the chat's token limit allows."""
        if self.fields.scan_depth is None:
            return None if self.is_plain else DEFAULT_SCAN_DEPTH
        return min(self.fields.scan_depth, MAX_SCAN_DEPTH)

    @property
    def name(self) -> str:
        return (self.fields.comment.strip() or ", ".join(self.fields.keywords) or "Untitled")[:80]

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(msgspec.json.encode(self.fields)).hexdigest()[:12]

    def part(self, tokens: int, reason: str) -> Part:
        return Part(source="lore", name=self.name, id=self.id, tokens=tokens, reason=reason)


class Book:
    """Never changes once built, so any number of prompts can share it."""

    def __init__(self, id: str, entries: Iterable[tuple[str, LoreEntryFields]]) -> None:
        self.id = id
        self.entries = {
            entry_id: Entry(
                entry_id, id, rank, fields, *_without_decorators(fields), _sources(fields)
            )
            for rank, (entry_id, fields) in enumerate(entries)
        }
        enabled = [entry for entry in self.entries.values() if entry.fields.is_enabled]
        self.scan_depths = {entry.scan_depth for entry in enabled}
        self.sources = sorted({name for entry in enabled for name in entry.sources})
        self.recursion_levels = {entry.fields.delay_until_recursion for entry in enabled} - {0}
        self.patterns = _compiled(enabled)
        """By key. None for plain text; a key that is too costly is absent."""
        self.may_run_patterns = any(map(_may_have_pattern, enabled))
        self.unindexed: list[Entry] = []
        """Those that can be active with none of their keys written in the text."""
        by_anchor: defaultdict[str, list[Entry]] = defaultdict(list)
        for entry in enabled:
            if (clues := self._clues(entry)) is None:
                self.unindexed.append(entry)
            for clue in clues or ():
                by_anchor[clue.casefold()[:_ANCHOR_LENGTH]].append(entry)
        self._anchored = list(by_anchor.values())
        self._automaton = AhoCorasick(
            list(by_anchor), store_patterns=False, implementation=Implementation.ContiguousNFA
        )

    def mentioned_in(self, text: str) -> set[Entry]:
        """Every indexed entry with a primary key in `text`, and perhaps some more."""
        folded = text.casefold()
        anchors: set[int] = set()
        # In slices, since every hit is listed and a text may have sixteen for each character.
        for start in range(0, len(folded), _SLICE):
            piece = folded[start : start + _SLICE + _ANCHOR_LENGTH]
            hits = self._automaton.find_matches_as_indexes(piece, overlapping=True)
            anchors.update(hit[0] for hit in hits)
        return {entry for anchor in anchors for entry in self._anchored[anchor]}

    def _clues(self, entry: Entry) -> list[str] | None:
        """Texts of which one must occur for the entry to be active. None if there are no such."""
        if entry.fields.constant or "@@activate" in entry.decorators:
            return None
        clues: list[str] = []
        for key in filter(None, map(str.strip, entry.fields.keywords)):
            if entry.is_plain or not (has_macros(key) or looks_like_pattern(key)):
                clues.append(key)
            elif not has_macros(key) and (pattern := self.patterns.get(key)) and pattern.clues:
                clues += pattern.clues
            else:
                return None
        return clues


def _sources(fields: LoreEntryFields) -> tuple[str, ...]:
    return tuple([name for flag, name in _SOURCES.items() if getattr(fields, flag)])


def _without_decorators(fields: LoreEntryFields) -> tuple[str, tuple[str, ...]]:
    if not fields.content.startswith("@@"):
        return fields.content, ()
    lines = fields.content.split("\n")
    count = next((at for at, line in enumerate(lines) if not line.startswith("@@")), len(lines))
    return "\n".join(lines[count:]), tuple(line.strip() for line in lines[:count])


def _may_have_pattern(entry: Entry) -> bool:
    keys = () if entry.is_plain else entry.fields.keywords + entry.fields.secondary_keywords
    return any(has_macros(key) or looks_like_pattern(key.strip()) for key in keys)


def _compiled(entries: list[Entry]) -> dict[str, Pattern | None]:
    patterns: dict[str, Pattern | None] = {}
    room = MAX_PATTERN_SIZE_PER_BOOK
    for entry in entries:
        keys = () if entry.is_plain else entry.fields.keywords + entry.fields.secondary_keywords
        for key in map(str.strip, keys):
            if room > 0 and key not in patterns and looks_like_pattern(key):
                with contextlib.suppress(TooCostly):
                    pattern = patterns[key] = compile_key(key)
                    room -= pattern.size if pattern else len(key)
    return patterns
