"""Maps a file's fields to ours and back, so that what was not edited returns as it came.

Reading gives our values and the *extras*: the original object, with its texts and lists hollowed
out to null because our fields hold them. Writing fills the extras in again.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from schemas.base import JsonObject
from services.transfer.loose_json import object_at
from services.transfer.sillytavern.values import is_blank
from services.transfer.warnings import Warnings
from shared.encoding import is_object

_ABSENT = object()


def _as_it_is(value: Any) -> Any:
    return value


@dataclass(frozen=True, slots=True)
class Field:
    attribute: str
    key: str
    read: Callable[[Any], Any]
    default: Any
    write: Callable[[Any], Any] = _as_it_is
    in_extensions: bool = False
    is_required: bool = False
    """Written even where the original lacked it."""

    @property
    def is_bulky(self) -> bool:
        return self.default in ("", ())

    def value_of(self, raw: object) -> Any:
        if raw is None or raw is _ABSENT or (self.default != "" and is_blank(raw)):
            return self.default
        return self.read(raw)


class Layout:
    def __init__(self, fields: Iterable[Field]) -> None:
        self.fields = tuple(fields)
        self._top = {f.key: (f, f.is_bulky) for f in self.fields if not f.in_extensions}
        self._nested = {f.key: (f, f.is_bulky) for f in self.fields if f.in_extensions}
        self._defaults = {field.attribute: field.default for field in self.fields}

    def read(
        self, source: JsonObject, label: str, warnings: Warnings
    ) -> tuple[JsonObject, JsonObject]:
        """Our values by attribute, and the extras."""
        values, extras = dict(self._defaults), dict(source)
        levels = [(self._top, extras)]
        if self._nested and is_object(extensions := source.get("extensions")):
            extras["extensions"] = nested = dict(extensions)
            levels.append((self._nested, nested))
        for fields, level in levels:
            for key in level.keys() & fields.keys():
                (field, is_bulky), raw = fields[key], level[key]
                try:
                    if raw is not None:
                        values[field.attribute] = field.value_of(raw)
                except ValueError as error:
                    warnings.add(f"{label}: {key} is {error} ({raw!r:.40}) and was ignored.")
                else:
                    level[key] = None if is_bulky else raw
        return values, extras

    def write(self, values: Mapping[str, Any], extras: JsonObject | None) -> JsonObject:
        """Without extras, the thing was made here and every field is written."""
        written = dict(extras or {})
        nested = dict(object_at(written, "extensions"))
        for field in self.fields:
            level = nested if field.in_extensions else written
            value = values[field.attribute]
            if extras is None or not _still_holds(field, level.get(field.key, _ABSENT), value):
                level[field.key] = field.write(value)
        return (written | {"extensions": nested}) if nested else written

    def unknown(self, extras: JsonObject) -> JsonObject:
        """The extras that mean nothing in this layout, and so can move to another."""
        rest = {key: value for key, value in extras.items() if key not in self._top}
        if nested := object_at(extras, "extensions"):
            rest["extensions"] = {k: v for k, v in nested.items() if k not in self._nested}
        return rest


def _still_holds(field: Field, raw: object, value: object) -> bool:
    if (raw is _ABSENT and field.is_required) or (raw is None and field.is_bulky):
        return False
    try:
        return field.value_of(raw) == value
    except ValueError:
        return value == field.default
