"""Sticky and cooling entries. Time is the chat's length, in visible messages."""

from collections.abc import Callable, Iterable
from typing import Literal

from schemas.prompts import LoreTimer
from services.chat.prompt.lore.book import Entry


class Timers:
    """Those inherited from the branch that still run at `length`, and those started now."""

    def __init__(
        self, inherited: Iterable[LoreTimer], length: int, find: Callable[[str], Entry | None]
    ) -> None:
        self.sticky: dict[Entry, LoreTimer] = {}
        self.cooling: dict[Entry, LoreTimer] = {}
        self._length = length
        expired: list[Entry] = []
        for timer in inherited:
            entry = find(timer.entry_id)
            if entry is None or entry.fingerprint != timer.fingerprint or length <= timer.start:
                continue
            if length < timer.end:
                (self.sticky if timer.effect == "sticky" else self.cooling)[entry] = timer
            elif timer.effect == "sticky":
                expired.append(entry)
        for entry in expired:
            if entry.fields.cooldown:
                self.cooling[entry] = self._new(entry, "cooldown", entry.fields.cooldown)

    def after(self, activated: Iterable[Entry]) -> tuple[LoreTimer, ...]:
        """What the reply hands on. A new hit does not extend a running timer."""
        sticky, cooling = dict(self.sticky), dict(self.cooling)
        for entry in activated:
            if entry.fields.sticky and entry not in sticky:
                sticky[entry] = self._new(entry, "sticky", entry.fields.sticky)
            if entry.fields.cooldown and entry not in cooling:
                cooling[entry] = self._new(entry, "cooldown", entry.fields.cooldown)
        return (*sticky.values(), *cooling.values())

    def _new(self, entry: Entry, effect: Literal["sticky", "cooldown"], span: int) -> LoreTimer:
        return LoreTimer(
            entry_id=entry.id,
            fingerprint=entry.fingerprint,
            effect=effect,
            start=self._length,
            end=self._length + span,
        )
