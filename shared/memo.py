"""Values that are worth keeping, within a budget of memory."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

T = TypeVar("T")

_ENTRY_BYTES = 1000


class Memo(Generic[T]):
    """The least recently used value goes first. The newest stays, however large it is."""

    def __init__(self, capacity_bytes: int) -> None:
        self._capacity = capacity_bytes
        self._used = 0
        self._kept: OrderedDict[Hashable, tuple[T, int]] = OrderedDict()

    def get(self, key: Hashable) -> T | None:
        if (kept := self._kept.get(key)) is None:
            return None
        self._kept.move_to_end(key)
        return kept[0]

    def put(self, key: Hashable, value: T, size: int) -> None:
        if replaced := self._kept.pop(key, None):
            self._used -= replaced[1]
        self._kept[key] = (value, size + _ENTRY_BYTES)
        self._used += size + _ENTRY_BYTES
        while self._used > self._capacity and len(self._kept) > 1:
            self._used -= self._kept.popitem(last=False)[1][1]

    def clear(self) -> None:
        self._kept.clear()
        self._used = 0
