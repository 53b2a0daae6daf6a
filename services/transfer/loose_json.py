"""Reads JSON as programs and people leave it, and tells its values apart."""

import json
import math
import re
from typing import Any

import msgspec

from schemas.base import JsonObject
from services.transfer.limits import MAX_JSON_DEPTH, OverLimit
from shared.encoding import clean_all, is_array, is_object

_STRING_OR_TRAILING_COMMA = re.compile(r'("(?:[^"\\]++|\\.)*+"?)|,(?=\s*+[}\]])', re.DOTALL)


def object_at(parent: JsonObject, key: str) -> JsonObject:
    """The object under `key`, or an empty one if something else is there."""
    child = parent.get(key)
    return child if is_object(child) else {}


def array_at(parent: JsonObject, key: str) -> list[Any]:
    child = parent.get(key)
    return child if is_array(child) else []


def parse_json(text: str) -> object:
    """Raises `ValueError`, which names the line and column."""
    try:
        value = _parse(text)
        if text.count("{") + text.count("[") > MAX_JSON_DEPTH:
            _check_depth(value)
    except RecursionError:
        raise _too_deep() from None
    return value


def _parse(text: str) -> object:
    try:
        value = msgspec.json.decode(text)
    except msgspec.DecodeError:
        # The slower parser also takes raw line breaks in strings, NaN and half an emoji.
        tidied = _STRING_OR_TRAILING_COMMA.sub(lambda found: found[1] or " ", text)
        tidied = tidied.rstrip("\x00\x1a \r\n")
        value = json.loads(tidied, strict=False, parse_constant=_finite, parse_float=_finite)
        return clean_all(value)
    return clean_all(value) if "\\u0000" in text else value


def _finite(number: str) -> float | None:
    """NaN, Infinity and 1e999 cannot be written back as JSON."""
    return value if math.isfinite(value := float(number)) else None


def _check_depth(value: object) -> None:
    level: list[Any] = [value] if isinstance(value, dict | list) else []
    for _ in range(MAX_JSON_DEPTH):
        level = [
            child
            for parent in level
            for child in (parent.values() if is_object(parent) else parent)
            if isinstance(child, (dict, list))
        ]
    if level:
        raise _too_deep()


def _too_deep() -> OverLimit:
    return OverLimit("The nesting of the JSON", MAX_JSON_DEPTH, "levels")
