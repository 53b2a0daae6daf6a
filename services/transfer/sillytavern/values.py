"""Reads one typed value from untidy JSON. Each reader raises `ValueError` if it cannot."""

import math
import re
from collections.abc import Callable
from typing import TypeVar

import msgspec

from shared.encoding import is_array

T = TypeVar("T")

_LARGEST = 2**31 - 1
_NAME_LENGTH = 1000
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# A comma inside /a pattern/ does not end the key.
_LIST_ITEM = re.compile(r"\s*+(/(?:[^/\\]|\\.){1,1000}+/[a-z]*+(?=\s*+(?:,|$))|[^,]+)")


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def spelling(value: object) -> str:
    """One spelling for the many of a choice: 1, 1.0 and " 1", or "User" and "user"."""
    return str(value).strip().lower().removesuffix(".0")


def text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return str(value)
    raise ValueError("not text")


def text_or_json(value: object) -> str:
    return value if isinstance(value, str) else msgspec.json.encode(value).decode()


def name(value: object) -> str:
    return text(value).strip()[:_NAME_LENGTH]


def texts(value: object) -> tuple[str, ...]:
    items = value if is_array(value) else [value]
    return tuple(text(item) for item in items if item is not None)


def keywords(value: object) -> tuple[str, ...]:
    """A list, or one text with commas."""
    if isinstance(value, str):
        return tuple(filter(None, (item.strip() for item in _LIST_ITEM.findall(value))))
    return texts(value)


def flag(value: object) -> bool:
    truth = value if isinstance(value, bool) else _TRUTH.get(spelling(value))
    if truth is None:
        raise ValueError("not true or false")
    return truth


def number(value: object) -> int | float:
    try:
        read = float(value) if isinstance(value, str | int | float) else math.nan
    except (ValueError, OverflowError):
        read = math.nan
    if not abs(read) <= 2**53:
        raise ValueError("not a number")
    return int(read) if read.is_integer() else read


def count(value: object) -> int:
    """SillyTavern takes a negative count as none."""
    return min(max(int(number(value)), 0), _LARGEST)


def percent(value: object) -> int | float:
    return min(max(number(value), 0), 100)


def one_of(*choices: T, **spellings: T) -> Callable[[object], T]:
    """Reads a choice by its number or by one of its other spellings."""
    known = {str(index): choice for index, choice in enumerate(choices)} | spellings

    def read(value: object) -> T:
        try:
            return known[spelling(value)]
        except KeyError:
            raise ValueError("not a known choice") from None

    return read
