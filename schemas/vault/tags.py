"""An owner's tags. One catalogue guards them all, so that names stay unique."""

import unicodedata
import uuid
from collections.abc import Iterable

from schemas.base import Command, Event, Shape

CATALOGUE = "catalogue"
"""The id of every owner's one tag aggregate."""

MAX_TAG_CHARS = 50
MAX_TAGS = 10_000


def tag_key(name: str) -> str:
    """Names with the same key are the same tag."""
    return unicodedata.normalize("NFC", name.strip().lower())


class NamedTag(Shape):
    id: str
    name: str


class CatalogueEntry(Shape):
    name: str
    color: str = "gray"
    deleted: bool = False


class TagCatalogue(Shape):
    """The aggregate's state. Deleted tags stay in it, as their names stay reserved."""

    tags: dict[str, CatalogueEntry] = {}  # noqa: RUF012 - msgspec copies an empty default
    ids_by_key: dict[str, str] = {}  # noqa: RUF012

    def ids_of(self, names: Iterable[str]) -> tuple[str, ...]:
        """The ids of the named tags, in order and each once."""
        found = (self.ids_by_key.get(tag_key(name)) for name in names)
        return tuple(dict.fromkeys(tag_id for tag_id in found if tag_id))

    def is_live(self, tag_id: str) -> bool:
        return tag_id in self.tags and not self.tags[tag_id].deleted


class AddTags(Command):
    """Create or revive each name. Its proposed id is used only if the name is new."""

    id: str = CATALOGUE
    tags: tuple[NamedTag, ...]


def add_tags(names: Iterable[str]) -> AddTags:
    return AddTags(tags=tuple(NamedTag(id=str(uuid.uuid4()), name=name) for name in names))


class ChangeTag(Command):
    id: str = CATALOGUE
    tag_id: str
    name: str | None = None
    color: str | None = None


class DeleteTag(Command):
    id: str = CATALOGUE
    tag_id: str


class MergeTags(Command):
    id: str = CATALOGUE
    source_ids: tuple[str, ...]
    target_id: str


class TagsAdded(Event):
    created: tuple[NamedTag, ...] = ()
    revived_ids: tuple[str, ...] = ()


class TagChanged(Event):
    tag_id: str
    name: str
    color: str


class TagDeleted(Event):
    tag_id: str


class TagsMerged(Event):
    """The sources' items now have the target. The sources are gone and their names are free."""

    source_ids: tuple[str, ...]
    target_id: str


TagCommand = AddTags | ChangeTag | DeleteTag | MergeTags
TagEvent = TagsAdded | TagChanged | TagDeleted | TagsMerged
