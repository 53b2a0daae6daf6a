"""Importing and exporting files."""

from typing import Annotated, Literal

from msgspec import Meta

from schemas.base import Id, Query, Shape

ImportKind = Literal["character", "lorebook", "preset", "chat", "notes", "folder", "settings"]


class ImportQuery(Query):
    filename: Annotated[str, Meta(max_length=4096)] = ""
    """Names what has no name of its own."""
    character_id: Id | None = None
    """The character that a chat belongs to, or that takes on a preset or a book."""


class Imported(Shape, omit_defaults=True):
    kind: ImportKind
    id: str | None = None
    count: int | None = None
    """In the place of `id`, for a file that holds many things."""
    added: int
    """How many of them were new. Importing a file again adds none."""
    warnings: tuple[str, ...]


class CardExportQuery(Query):
    format: Literal["json", "png", "charx"] = "json"


class ChatExportQuery(Query):
    message_id: Id | None = None
    """Exports the branch that this message is on, in place of the active one."""
