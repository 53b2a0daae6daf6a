"""The rules of an owner's tags."""

from datetime import datetime
from typing import assert_never

from msgspec.structs import replace

from schemas.problems import Invalid, NotFound, Problem
from schemas.vault.tags import (
    MAX_TAG_CHARS,
    MAX_TAGS,
    AddTags,
    CatalogueEntry,
    ChangeTag,
    DeleteTag,
    MergeTags,
    NamedTag,
    TagCatalogue,
    TagChanged,
    TagCommand,
    TagDeleted,
    TagEvent,
    TagsAdded,
    TagsMerged,
    tag_key,
)
from shared.log.aggregate import Aggregate


class TagNotFound(NotFound):
    def __init__(self, tag_id: str) -> None:
        super().__init__("Tag", details={"tagId": tag_id[:100]})


def evolve(catalogue: TagCatalogue, event: TagEvent) -> TagCatalogue:
    tags, ids_by_key = dict(catalogue.tags), dict(catalogue.ids_by_key)
    match event:
        case TagsAdded():
            for tag in event.created:
                tags[tag.id] = CatalogueEntry(name=tag.name)
                ids_by_key[tag_key(tag.name)] = tag.id
            for tag_id in event.revived_ids:
                tags[tag_id] = replace(tags[tag_id], deleted=False)
        case TagChanged():
            del ids_by_key[tag_key(tags[event.tag_id].name)]
            ids_by_key[tag_key(event.name)] = event.tag_id
            tags[event.tag_id] = CatalogueEntry(name=event.name, color=event.color)
        case TagDeleted():
            tags[event.tag_id] = replace(tags[event.tag_id], deleted=True)
        case TagsMerged():
            for tag_id in event.source_ids:
                del ids_by_key[tag_key(tags.pop(tag_id).name)]
        case _:
            assert_never(event)
    return TagCatalogue(tags=tags, ids_by_key=ids_by_key)


def decide(catalogue: TagCatalogue, command: TagCommand, _now: datetime) -> TagEvent | None:
    match command:
        case AddTags():
            return _add(catalogue, command)
        case ChangeTag():
            return _change(catalogue, command)
        case DeleteTag(tag_id=tag_id):
            if tag_id not in catalogue.tags:
                raise TagNotFound(tag_id)
            return TagDeleted(tag_id=tag_id) if catalogue.is_live(tag_id) else None
        case MergeTags():
            for tag_id in (command.target_id, *command.source_ids):
                _live(catalogue, tag_id)
            if command.target_id in command.source_ids:
                details = {"field": "sourceTagIds", "constraint": "excludes_target"}
                raise Invalid("A tag cannot be merged into itself.", details, 400)
            sources = tuple(dict.fromkeys(command.source_ids))
            return TagsMerged(source_ids=sources, target_id=command.target_id)
        case _:
            assert_never(command)


def _add(catalogue: TagCatalogue, command: AddTags) -> TagsAdded | None:
    created: dict[str, NamedTag] = {}
    for tag in command.tags:
        name = _checked_name(tag.name)
        if (key := tag_key(name)) not in catalogue.ids_by_key:
            created.setdefault(key, NamedTag(id=tag.id, name=name))
    if created and len(catalogue.tags) + len(created) > MAX_TAGS:
        raise Invalid(f"You may have at most {MAX_TAGS:,} tags, deleted ones too. Merge some.")
    known = catalogue.ids_of(tag.name for tag in command.tags)
    revived = tuple(tag_id for tag_id in known if not catalogue.is_live(tag_id))
    if created or revived:
        return TagsAdded(created=tuple(created.values()), revived_ids=revived)
    return None


def _change(catalogue: TagCatalogue, command: ChangeTag) -> TagChanged | None:
    tag = _live(catalogue, command.tag_id)
    name = tag.name if command.name is None else _checked_name(command.name)
    color = command.color or tag.color
    if catalogue.ids_by_key.get(tag_key(name), command.tag_id) != command.tag_id:
        raise Problem(409, "TAG_EXISTS", f"The name {name!r} is taken.", {"tagName": name})
    if (name, color) == (tag.name, tag.color):
        return None
    return TagChanged(tag_id=command.tag_id, name=name, color=color)


def _live(catalogue: TagCatalogue, tag_id: str) -> CatalogueEntry:
    if not catalogue.is_live(tag_id):
        raise TagNotFound(tag_id)
    return catalogue.tags[tag_id]


def _checked_name(name: str) -> str:
    if not 0 < len(name.strip()) <= MAX_TAG_CHARS:
        raise Invalid(f"A tag's name must have 1 to {MAX_TAG_CHARS} characters.")
    return name.strip()


TAG_CATALOGUE = Aggregate[TagCatalogue](
    kind="tags",
    state=TagCatalogue,
    initial=TagCatalogue(),
    commands=TagCommand,
    events=TagEvent,
    evolve=evolve,
    decide=decide,
)
