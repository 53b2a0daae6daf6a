"""The JSON of a character card: V1, V2, V3 or Pygmalion."""

from dataclasses import dataclass, replace
from typing import Literal

import msgspec

from schemas.base import JsonObject
from schemas.characters.character import CharacterFields, DepthPrompt
from schemas.characters.stack import Role
from services.transfer.loose_json import object_at
from services.transfer.sillytavern import values
from services.transfer.sillytavern.books import Book, read_book, write_character_book
from services.transfer.sillytavern.layout import Field, Layout
from services.transfer.warnings import Warnings
from shared.encoding import is_object

Version = Literal[2, 3]

_ROLES: tuple[Role, ...] = ("system", "user", "assistant")
read_role = values.one_of(*_ROLES, **{role: role for role in _ROLES})

_DEPTH_PROMPT = Layout(
    (
        Field("prompt", "prompt", values.text, ""),
        Field("depth", "depth", values.count, 4),
        Field("role", "role", read_role, "system"),
    )
)
_V1 = (
    Field("name", "name", values.name, ""),
    Field("description", "description", values.text, ""),
    Field("persona", "personality", values.text, ""),
    Field("scenario", "scenario", values.text, ""),
    Field("greeting", "first_mes", values.text, ""),
    Field("example_dialogue", "mes_example", values.text, ""),
)
_V2 = (
    Field("creator_notes", "creator_notes", values.text, ""),
    Field("system_prompt", "system_prompt", values.text, ""),
    Field("post_history_instructions", "post_history_instructions", values.text, ""),
    Field("alternate_greetings", "alternate_greetings", values.texts, (), list),
    Field("tags", "tags", values.keywords, (), list),
    Field("creator", "creator", values.text, ""),
    Field("character_version", "character_version", values.text, ""),
)
_V3 = (
    Field("nickname", "nickname", values.text, ""),
    Field("group_only_greetings", "group_only_greetings", values.texts, (), list),
)
_OLD_SPELLINGS = (
    Field("name", "char_name", values.name, ""),
    Field("description", "char_persona", values.text, ""),
    Field("scenario", "world_scenario", values.text, ""),
    Field("greeting", "char_greeting", values.text, ""),
    Field("example_dialogue", "example_dialogue", values.text, ""),
    Field("creator_notes", "creatorcomment", values.text, ""),
)
_DATA = Layout((*(replace(field, is_required=True) for field in _V1 + _V2), *_V3))
_TOP_LEVEL = (*_OLD_SPELLINGS, *_V1, *_V2, *_V3)


@dataclass(frozen=True)
class Card:
    fields: CharacterFields
    extras: JsonObject
    book: Book | None

    @property
    def data(self) -> JsonObject:
        return object_at(self.extras, "data")

    @property
    def extensions(self) -> JsonObject:
        return object_at(self.data, "extensions")

    @property
    def world(self) -> str:
        """The name of the World Info file that SillyTavern links to the character."""
        name = self.extensions.get("world")
        return name.strip() if isinstance(name, str) else ""


def is_card(document: JsonObject) -> bool:
    if str(document.get("spec")).startswith("chara_card") or "char_name" in document:
        return True
    return any(
        "name" in level and (len(level) == 1 or any(field.key in level for field in _V1[1:]))
        for level in (document, object_at(document, "data"))
    )


def read_card(document: JsonObject, fallback_name: str, warnings: Warnings) -> Card:
    data, extras = object_at(document, "data"), dict(document)
    outer: JsonObject = {}
    for field in _TOP_LEVEL:
        if field.key in document:
            found, extras = Layout([field]).read(extras, "The card", warnings)
            outer |= found if found[field.attribute] else {}
    # A flat card may still have a book and extensions.
    data = {
        k: extras.pop(k) for k in ("character_book", "extensions") if k in extras and not data
    } or data
    read, data = _DATA.read(data, "The card", warnings)
    read |= {
        f.attribute: outer[f.attribute]
        for f in _DATA.fields
        if f.attribute in outer and f.key not in data
    }

    if not read["name"]:
        read["name"] = outer.get("name", fallback_name)
        warnings.add(f"The card has no name, so it is called {read['name']!r}.")
    read["creator_notes"] = read["creator_notes"] or None
    fields = CharacterFields(**read, depth_prompt=_read_depth_prompt(data, warnings))

    book = None
    if is_object(embedded := data.get("character_book")):
        book = read_book(embedded, values.name(f"{fields.name}'s Lorebook"), warnings)
        del data["character_book"]
    elif embedded:
        warnings.add("The card's character_book is not an object and was ignored.")
    return Card(fields, extras | {"data": data}, book)


def _read_depth_prompt(data: JsonObject, warnings: Warnings) -> DepthPrompt | None:
    raw = object_at(object_at(data, "extensions"), "depth_prompt")
    read, _ = _DEPTH_PROMPT.read(raw, "The depth prompt", warnings)
    return DepthPrompt(**read) if read["prompt"].strip() else None


def write_card(card: Card, version: Version | None = None) -> JsonObject:
    """Without a `version`, a V2 or V3 card keeps its own, and any other becomes V3."""
    current = msgspec.structs.asdict(card.fields)
    current["creator_notes"] = card.fields.creator_notes or ""
    data = _DATA.write(current, card.data) | {"extensions": _write_extensions(card)}
    if card.book:
        data["character_book"] = write_character_book(card.book)

    was_labelled = str(card.extras.get("spec")).startswith("chara_card")
    copies = [f for f in _TOP_LEVEL if f.key in card.extras or (f in _V1 and not was_labelled)]
    document = card.extras | {field.key: field.write(current[field.attribute]) for field in copies}
    wanted = version or (None if was_labelled else 3)
    if wanted and document.get("spec") != f"chara_card_v{wanted}":
        document |= {"spec": f"chara_card_v{wanted}", "spec_version": f"{wanted}.0"}
        if wanted == 3:
            data.setdefault("group_only_greetings", [])
    return document | {"data": data}


def _write_extensions(card: Card) -> JsonObject:
    if card.fields.depth_prompt == _read_depth_prompt(card.data, Warnings()):
        return card.extensions
    current = msgspec.structs.asdict(card.fields.depth_prompt or DepthPrompt(prompt=""))
    return card.extensions | {"depth_prompt": object_at(card.extensions, "depth_prompt") | current}
