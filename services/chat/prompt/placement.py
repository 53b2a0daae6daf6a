"""Hands out the active lore entries, each to the place that it asks for."""

from collections import defaultdict
from collections.abc import Sequence

from schemas.characters.lorebook import LorePosition
from schemas.characters.stack import Role
from services.chat.prompt.blocks import Text
from services.chat.prompt.lore import Activation, Entry

_ROLES: tuple[Role, ...] = ("system", "user", "assistant")


class PlacedLore:
    def __init__(self, active: Sequence[Activation]) -> None:
        self._by_position: defaultdict[LorePosition, list[Activation]] = defaultdict(list)
        self._by_book: defaultdict[str, list[Activation]] = defaultdict(list)
        # Of two entries with the same order, the one that was accepted later comes first.
        latest_first = active[::-1]
        for activation in sorted(latest_first, key=lambda each: _order(each.entry)):
            entry = activation.entry
            if not activation.text:
                continue
            if entry.fields.position is None:
                self._by_book[entry.book_id].append(activation)
            else:
                self._by_position[entry.fields.position].append(activation)

    def at(self, position: LorePosition) -> list[Text]:
        return [_text(activation) for activation in self._by_position[position]]

    def at_depths(self) -> list[tuple[int, Role, Text]]:
        return [
            (each.entry.fields.depth, _ROLES[each.entry.fields.role], _text(each))
            for each in self._by_position[LorePosition.AT_DEPTH]
        ]

    def outlets(self) -> dict[str, Text]:
        named: defaultdict[str, list[Text]] = defaultdict(list)
        for activation in self._by_position[LorePosition.OUTLET]:
            named[activation.entry.fields.outlet_name.strip()].append(_text(activation))
        return {name: Text.joined(texts) for name, texts in named.items() if name}

    def take_book(self, book_id: str) -> Text:
        """The entries that go where their book stands. A book gives them once."""
        entries = self._by_book.pop(book_id, [])
        entries.sort(key=lambda each: (_order(each.entry), each.entry.rank))
        return Text.joined([_text(activation) for activation in entries], "\n\n")


def _order(entry: Entry) -> float:
    return entry.fields.insertion_order


def _text(activation: Activation) -> Text:
    return Text(activation.text, (activation.part,))
