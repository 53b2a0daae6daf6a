"""The two spellings of a lore entry: a World Info file's and a card's `character_book`'s."""

import operator
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import msgspec

from schemas.characters.lorebook import (
    LoreCharacterFilter,
    LoreEntryFields,
    LorePosition,
    LoreRole,
    SelectiveLogic,
)
from services.transfer.sillytavern.layout import Field, Layout
from services.transfer.sillytavern.values import (
    count,
    flag,
    keywords,
    number,
    one_of,
    percent,
    text,
    texts,
)
from shared.encoding import is_object

_DEFAULTS = LoreEntryFields()


def _character_filter(value: object) -> LoreCharacterFilter | None:
    if not is_object(value):
        raise ValueError("not an object")
    names, tags = texts(value.get("names")), texts(value.get("tags"))
    is_exclude = flag(value.get("isExclude") or False)
    return LoreCharacterFilter(is_exclude=is_exclude, names=names, tags=tags)


def _snake_case(key: str) -> str:
    return re.sub("[A-Z]", lambda capital: f"_{capital[0].lower()}", key)


def _field(key: str, read: Callable[[Any], Any], attribute: str = "") -> Field:
    attribute = attribute or _snake_case(key)
    return Field(attribute, key, read, getattr(_DEFAULTS, attribute), msgspec.to_builtins)


def _required(key: str, read: Callable[[Any], Any], attribute: str = "") -> Field:
    return replace(_field(key, read, attribute), is_required=True)


_position = one_of(
    *LorePosition,
    before_char=LorePosition.BEFORE_CHARACTER,
    after_char=LorePosition.AFTER_CHARACTER,
)
_role = one_of(*LoreRole, **{role.name.lower(): role for role in LoreRole})

_CAMEL_CASE_IN_BOTH = (
    _field("selectiveLogic", one_of(*SelectiveLogic)),
    _field("useProbability", flag),
)
_SNAKE_CASE_IN_BOOKS = (
    _field("position", _position),
    _field("probability", percent),
    _field("depth", count),
    _field("role", _role),
    _field("sticky", count),
    _field("cooldown", count),
    _field("delay", count),
    _field("group", text),
    _field("groupOverride", flag),
    _field("groupWeight", count),
    _field("scanDepth", count),
    _field("caseSensitive", flag),
    _field("matchWholeWords", flag),
    _field("useGroupScoring", flag),
    _field("excludeRecursion", flag),
    _field("preventRecursion", flag),
    _field("ignoreBudget", flag),
    _field("vectorized", flag),
    _field("delayUntilRecursion", count),
    _field("matchPersonaDescription", flag),
    _field("matchCharacterDescription", flag),
    _field("matchCharacterPersonality", flag),
    _field("matchCharacterDepthPrompt", flag),
    _field("matchScenario", flag),
    _field("matchCreatorNotes", flag),
    _field("outletName", text),
    _field("automationId", text),
    _field("triggers", keywords),
    _field("displayIndex", count),
    _field("characterFilter", _character_filter),
)

WORLD_INFO = Layout(
    (
        _required("key", keywords, "keywords"),
        _field("keysecondary", keywords, "secondary_keywords"),
        _field("comment", text),
        _required("content", text),
        _field("constant", flag),
        _field("selective", flag),
        Field("is_enabled", "disable", lambda value: not flag(value), True, operator.not_),
        _field("order", number, "insertion_order"),
        *_CAMEL_CASE_IN_BOTH,
        *_SNAKE_CASE_IN_BOOKS,
    )
)

CHARACTER_BOOK = Layout(
    (
        _required("keys", keywords, "keywords"),
        _field("secondary_keys", keywords, "secondary_keywords"),
        _field("comment", text),
        _required("content", text),
        _field("constant", flag),
        Field("selective", "selective", flag, False),
        _required("enabled", flag, "is_enabled"),
        _required("insertion_order", number),
        *(replace(field, in_extensions=True) for field in _CAMEL_CASE_IN_BOTH),
        *(
            replace(field, key=_snake_case(field.key), in_extensions=True)
            for field in _SNAKE_CASE_IN_BOOKS
        ),
    )
)
