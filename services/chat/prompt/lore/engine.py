"""Activation, pass by pass: keys, groups, chance and the budget, then recursion."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from random import Random
from typing import NamedTuple

from schemas.prompts import LoreTimer, Part
from services.chat.prompt.lore import groups
from services.chat.prompt.lore.book import Book, Entry
from services.chat.prompt.lore.scan import NO_KEY, Line, OutOfTime, Scanner, Verdict
from services.chat.prompt.lore.timers import Timers
from services.chat.prompt.macros import Expander
from services.chat.prompt.tokens import count_tokens

BUDGET_PERCENT = 25
MAX_LISTED = 1000
_OUT_OF_TIME = "Matching lore took too long and was cut short."
_NO_ROOM = "The context has no room for it."


@dataclass(frozen=True, kw_only=True)
class Situation:
    books: Sequence[Sequence[Book]]
    """In tiers of falling priority."""
    lines: Sequence[Line]
    length: int
    timers: Sequence[LoreTimer] = ()
    seed: str
    scan_tokens: int
    context_tokens: int
    room: int
    """The tokens that all entries may take, even those that ignore the lore budget."""
    triggers: frozenset[str] = frozenset({"normal"})
    character_name: str = ""
    character_tags: Sequence[str] = ()


class Activation(NamedTuple):
    entry: Entry
    text: str
    part: Part


@dataclass
class Lore:
    active: list[Activation] = field(default_factory=list[Activation])
    """In the order of acceptance."""
    timers: tuple[LoreTimer, ...] = ()
    warnings: list[str] = field(default_factory=list[str])
    refused: dict[Entry, str] = field(default_factory=dict[Entry, str])
    books: Sequence[Book] = ()

    def left_out(self) -> list[Part]:
        """Near misses first. It reads every entry, so a turn does not ask for it."""
        return [
            entry.part(count_tokens(entry.content), reason)
            for entry, reason in islice(self._reasons(), MAX_LISTED)
        ]

    def _reasons(self) -> Iterator[tuple[Entry, str]]:
        near = {entry: reason for entry, reason in self.refused.items() if reason != NO_KEY}
        yield from near.items()
        seen = near.keys() | {activation.entry for activation in self.active}
        for book in self.books:
            for entry in book.entries.values():
                if entry not in seen:
                    yield entry, NO_KEY if entry.fields.is_enabled else "It is disabled."


def activate(situation: Situation, macros: Expander) -> Lore:
    return _Engine(situation, macros).run() if any(situation.books) else Lore()


class _Engine:
    def __init__(self, situation: Situation, macros: Expander) -> None:
        self._situation = situation
        self._macros = macros
        self._books = {book.id: book for tier in situation.books for book in tier}
        self._ranks = {
            book.id: (tier, place)
            for tier, books in enumerate(situation.books)
            for place, book in enumerate(books)
        }
        self._scanner = Scanner(situation.lines, situation.scan_tokens, macros)
        self._timers = Timers(situation.timers, situation.length, self._find)
        self._dice = Random(f"lore/{situation.seed}")
        self._lore = Lore(books=list(self._books.values()))
        self._decided: set[Entry] = set()
        self._settled_groups: set[str] = set()
        self._budget = max(1, int(situation.context_tokens * BUDGET_PERCENT / 100 + 0.5))
        self._room = situation.room

    def run(self) -> Lore:
        lore, books = self._lore, self._lore.books
        pending = set(self._timers.sticky)
        for book in books:
            pending.update(book.unindexed, book.mentioned_in(self._scanner.widest_text(book)))
        first, *later = sorted({n for book in books for n in book.recursion_levels}) or [0]
        level: int | None = None
        while not lore.warnings:
            text = self._admit(self._candidates(pending - self._decided, level))
            if self._budget <= 0:
                break
            if text:
                self._scanner.recurse_into(text)
                pending.update(*(book.mentioned_in(text) for book in books))
                level = first if level is None else level
            elif later:
                level = later.pop(0)
            else:
                break
        lore.timers = self._timers.after(activation.entry for activation in lore.active)
        lore.warnings += [
            f'The key {key:.60} of the lore entry "{entry.name}" is too costly and was skipped.'
            for key, entry in islice(self._scanner.too_costly.items(), 3)
        ]
        return lore

    def _find(self, entry_id: str) -> Entry | None:
        found = (book.entries.get(entry_id) for book in self._books.values())
        return next(filter(None, found), None)

    def _priority(self, entry: Entry) -> tuple[bool, int, float, int, int]:
        tier, place = self._ranks[entry.book_id]
        is_sticky = entry in self._timers.sticky
        return not is_sticky, tier, -entry.fields.insertion_order, place, entry.rank

    def _candidates(self, entries: set[Entry], level: int | None) -> dict[Entry, str]:
        """`level` is the open recursion level, and None in the first pass."""
        candidates: dict[Entry, str] = {}
        for entry in sorted(entries, key=self._priority):
            try:
                holds, reason = self._judge(entry, level)
            except OutOfTime:
                holds, reason = False, _OUT_OF_TIME
                self._lore.warnings[:] = [_OUT_OF_TIME]
            if holds:
                candidates[entry] = reason if level is None else f"Found by recursion. {reason}"
            else:
                self._lore.refused.setdefault(entry, reason)
        return candidates

    def _judge(self, entry: Entry, level: int | None) -> Verdict:
        if obstacle := self._obstacle(entry, level):
            return Verdict(False, obstacle)
        if "@@activate" in entry.decorators:
            return Verdict(True, "Its text begins with @@activate.")
        if "@@dont_activate" in entry.decorators:
            return Verdict(False, "Its text begins with @@dont_activate.")
        if entry.fields.constant:
            return Verdict(True, "It is constant.")
        if timer := self._timers.sticky.get(entry):
            return Verdict(True, f"It is sticky until the chat has {timer.end} messages.")
        return self._scanner.judge(self._books[entry.book_id], entry)

    def _obstacle(self, entry: Entry, level: int | None) -> str | None:
        fields, situation = entry.fields, self._situation
        if fields.triggers and situation.triggers.isdisjoint(fields.triggers):
            return "Its triggers leave out this kind of turn."
        if not _suits_character(entry, situation):
            return "Its character filter leaves out this character."
        if situation.length < (fields.delay or 0):
            return f"It is delayed until the chat has {fields.delay} messages."
        if entry in self._timers.sticky:
            return None
        if timer := self._timers.cooling.get(entry):
            return f"It cools down until the chat has {timer.end} messages."
        if fields.delay_until_recursion > (level or 0):
            return f"It waits for recursion at level {fields.delay_until_recursion}."
        if fields.exclude_recursion and level is not None:
            return "Recursion may not activate it."
        return None

    def _admit(self, candidates: dict[Entry, str]) -> str:
        """Take those that survive groups, chance and the budget. Gives the text to scan next."""
        lost = groups.losers(
            list(candidates),
            sticky=self._timers.sticky,
            settled=self._settled_groups,
            score=lambda entry: self._scanner.score(self._books[entry.book_id], entry),
            dice=self._dice,
        )
        self._lore.refused |= lost
        texts: list[str] = []
        for entry, reason in candidates.items():
            if entry in lost:
                continue
            self._decided.add(entry)
            self._macros.hidden_keys.clear()
            if refusal := self._take(entry, reason):
                self._lore.refused[entry] = refusal
            elif not entry.fields.prevent_recursion:
                texts += [self._lore.active[-1].text, *self._macros.hidden_keys]
        return "\n".join(filter(None, texts))

    def _take(self, entry: Entry, reason: str) -> str | None:
        """Activate the entry, or say why not."""
        fields = entry.fields
        if fields.use_probability and fields.probability < 100 and entry not in self._timers.sticky:
            if self._dice.random() * 100 >= fields.probability:
                return f"It lost its {fields.probability:g}% chance."
            reason += f" It won its {fields.probability:g}% chance."
        spent = f"The lore budget, {BUDGET_PERCENT}% of the context, is spent."
        is_budgeted = not (fields.ignore_budget or entry.is_plain)
        if is_budgeted and self._budget <= 0:
            return spent
        text = self._macros.expand(entry.content).strip()
        tokens = count_tokens(text)
        if not entry.is_plain:
            self._budget -= tokens
        if is_budgeted and self._budget <= 0:
            return spent
        if tokens > self._room:
            return _NO_ROOM
        self._room -= tokens
        self._lore.refused.pop(entry, None)
        self._settled_groups.update(groups.groups_of(entry))
        self._lore.active.append(Activation(entry, text, entry.part(tokens, reason)))
        return None


def _suits_character(entry: Entry, situation: Situation) -> bool:
    wanted = entry.fields.character_filter
    if wanted is None:
        return True
    tests: list[bool] = []
    if wanted.names:
        tests.append(situation.character_name in wanted.names)
    if wanted.tags:
        tests.append(not set(wanted.tags).isdisjoint(situation.character_tags))
    return not any(tests) if wanted.is_exclude else all(tests)
