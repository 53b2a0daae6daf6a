"""World Info files, and the books inside cards."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import msgspec

from schemas.base import JsonObject
from schemas.characters.lorebook import (
    MAX_ENTRIES,
    LorebookFields,
    LoreEntryFields,
    LoreOrigin,
    LorePosition,
)
from services.transfer.limits import OverLimit
from services.transfer.loose_json import object_at
from services.transfer.sillytavern import values
from services.transfer.sillytavern.layout import Field, Layout
from services.transfer.sillytavern.lore_layouts import CHARACTER_BOOK, WORLD_INFO
from services.transfer.warnings import Warnings
from shared.encoding import is_array, is_object

Format = Literal["world_info", "character_book"]
Entry = tuple[LoreEntryFields, LoreOrigin | None]

_LAYOUTS: dict[Format, Layout] = {"world_info": WORLD_INFO, "character_book": CHARACTER_BOOK}
_ID_KEYS: dict[Format, str] = {"world_info": "uid", "character_book": "id"}
_HEAD = Layout(
    (Field("name", "name", values.name, ""), Field("description", "description", values.text, ""))
)


@dataclass(frozen=True)
class Book:
    fields: LorebookFields
    origin: LoreOrigin | None
    entries: Sequence[Entry]


def is_book(document: JsonObject) -> bool:
    if document.get("spec") == "lorebook_v3":
        return True
    entries = document.get("entries")
    if is_array(entries):
        return not entries or any(is_object(e) and {"key", "keys"} & e.keys() for e in entries)
    return is_object(entries)


def read_book(document: JsonObject, fallback_name: str, warnings: Warnings) -> Book:
    if document.get("spec") == "lorebook_v3":
        document = object_at(document, "data")
    listed: Any = document.get("entries")
    format: Format = "world_info" if is_object(listed) else "character_book"
    if not (is_object(listed) or is_array(listed) or listed is None):
        warnings.add("The book's entries are not a list and were left out.")
    raw_entries = dict(enumerate(listed)) if is_array(listed) else object_at(document, "entries")
    if len(raw_entries) > MAX_ENTRIES:
        raise OverLimit("The book", MAX_ENTRIES, "entries")

    entries: list[Entry] = []
    for key, raw in raw_entries.items():
        if is_object(raw):
            entries.append(_read_entry(raw, str(key), format, warnings))
        else:
            warnings.add(f"Lore entry {key} is not an object and was left out.")
    head, extras = _HEAD.read(document | {"entries": None}, "The book", warnings)
    fields = LorebookFields(name=head["name"] or fallback_name, description=head["description"])
    return Book(fields, LoreOrigin(format=format, extras=extras), entries)


def _read_entry(raw: JsonObject, key: str, format: Format, warnings: Warnings) -> Entry:
    # Some tools put the entries of one format in the container of the other.
    if ("key" in raw) != ("keys" in raw):
        format = "world_info" if "key" in raw else "character_book"
    read, extras = _LAYOUTS[format].read(raw, f"Lore entry {key}", warnings)
    if read["position"] is None:
        read["position"] = _implied_position(raw, format)
    if format == "world_info" and key.isascii() and key.isdigit() and len(key) < 16:
        extras.setdefault("uid", int(key))
    if read["vectorized"]:
        warnings.add("Vectorized lore entries are matched by their keys only.")
    fields = LoreEntryFields(matching="sillytavern", **read)
    return fields, LoreOrigin(format=format, extras=extras)


def _implied_position(raw: JsonObject, format: Format) -> LorePosition:
    is_before = format == "world_info" or raw.get("position") == "before_char"
    return LorePosition.BEFORE_CHARACTER if is_before else LorePosition.AFTER_CHARACTER


def write_world_info(book: Book) -> JsonObject:
    entries = {
        str(uid): _write_entry(entry, "world_info") | {"uid": uid}
        for uid, entry in zip(_unique_ids(book.entries), book.entries, strict=True)
    }
    return _write_head(book) | {"entries": entries}


def write_character_book(book: Book) -> JsonObject:
    entries: list[JsonObject] = []
    for uid, (fields, origin) in zip(_unique_ids(book.entries), book.entries, strict=True):
        entry = _write_entry((fields, origin), "character_book")
        if origin is None or origin.format != "character_book":
            entry = {"id": uid, "use_regex": False} | entry
        entries.append({"extensions": JsonObject()} | entry)
    return {"extensions": JsonObject()} | _write_head(book) | {"entries": entries}


def _write_head(book: Book) -> JsonObject:
    return _HEAD.write(msgspec.structs.asdict(book.fields), book.origin and book.origin.extras)


def _write_entry(entry: Entry, format: Format) -> JsonObject:
    fields, origin = entry
    current = msgspec.structs.asdict(fields)
    if fields.position is None:
        current["position"] = LorePosition.AFTER_CHARACTER
    if fields.matching == "substring" and fields.match_whole_words is None:
        current["match_whole_words"] = False

    if origin and origin.format == format:
        unedited = _LAYOUTS[format].read(origin.extras, "", Warnings())[0]["position"] is None
        if unedited and current["position"] == _implied_position(origin.extras, format):
            return _LAYOUTS[format].write(current | {"position": None}, origin.extras)
        written = _LAYOUTS[format].write(current, origin.extras)
    else:
        written = _merge(_foreign_extras(origin), _LAYOUTS[format].write(current, None))
    if format == "character_book":
        is_before = current["position"] == LorePosition.BEFORE_CHARACTER
        if "position" not in written or is_before != (written["position"] == "before_char"):
            written["position"] = "before_char" if is_before else "after_char"
    return written


def _foreign_extras(origin: LoreOrigin | None) -> JsonObject:
    if origin is None:
        return {}
    unknown = _LAYOUTS[origin.format].unknown(origin.extras)
    return {k: v for k, v in unknown.items() if k not in (_ID_KEYS[origin.format], "position")}


def _merge(extras: JsonObject, written: JsonObject) -> JsonObject:
    extensions = object_at(extras, "extensions") | object_at(written, "extensions")
    return extras | written | ({"extensions": extensions} if extensions else {})


def _unique_ids(entries: Sequence[Entry]) -> Iterator[int | str]:
    """Each entry keeps the id that it came with; the others take free numbers."""
    wanted = [origin and origin.extras.get(_ID_KEYS[origin.format]) for _, origin in entries]
    unclaimed = {str(uid) for uid in wanted}
    free = itertools.filterfalse(frozenset(unclaimed).__contains__, map(str, itertools.count()))
    for uid in wanted:
        if isinstance(uid, int | str) and str(uid) in unclaimed:
            unclaimed.remove(str(uid))
            yield uid
        else:
            yield int(next(free))
