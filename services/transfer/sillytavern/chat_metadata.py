"""The author's note and the variables in the first line of a chat file."""

import msgspec

from schemas.base import JsonObject
from schemas.prompts import AuthorsNote
from services.transfer.loose_json import object_at
from services.transfer.sillytavern import values
from services.transfer.sillytavern.cards import read_role
from services.transfer.sillytavern.layout import Field, Layout
from services.transfer.warnings import Warnings

_POSITIONS = ("after_main", "in_chat", "before_main")
_ROLES = ("system", "user", "assistant")
_NOTE = Layout(
    (
        Field("text", "note_prompt", values.text, ""),
        Field("interval", "note_interval", values.count, 1),
        Field("position", "note_position", values.one_of(*_POSITIONS), "in_chat", _POSITIONS.index),
        Field("depth", "note_depth", values.count, 4),
        Field("role", "note_role", read_role, "system", _ROLES.index),
    )
)


def read_note(metadata: JsonObject, warnings: Warnings) -> AuthorsNote | None:
    note = AuthorsNote(**_NOTE.read(metadata, "The author's note", warnings)[0])
    return None if note == AuthorsNote() else note


def read_variables(metadata: JsonObject) -> dict[str, str]:
    return {
        name: values.text_or_json(value) for name, value in object_at(metadata, "variables").items()
    }


def write_metadata(
    original: JsonObject, note: AuthorsNote | None, variables: dict[str, str]
) -> JsonObject:
    extras = _NOTE.read(original, "", Warnings())[1]
    metadata = _NOTE.write(msgspec.structs.asdict(note or AuthorsNote()), extras)
    if variables != read_variables(original):
        metadata["variables"] = variables
    return metadata
