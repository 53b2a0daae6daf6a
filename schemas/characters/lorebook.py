"""Lorebooks and their entries. Numbered choices keep SillyTavern's numbers."""

from enum import IntEnum
from typing import Annotated, Literal

import msgspec

from schemas.base import Command, Event, JsonObject, Shape, Tombstone
from schemas.fields import Count, Name, any_subset_of

MAX_ENTRIES = 100_000
_PERCENT = msgspec.Meta(ge=0, le=100)

Matching = Literal["substring", "sillytavern"]
"""Whose rules apply where an entry's own settings are null."""


class SelectiveLogic(IntEnum):
    AND_ANY = 0
    NOT_ALL = 1
    NOT_ANY = 2
    AND_ALL = 3


class LorePosition(IntEnum):
    BEFORE_CHARACTER = 0
    AFTER_CHARACTER = 1
    NOTE_TOP = 2
    NOTE_BOTTOM = 3
    AT_DEPTH = 4
    BEFORE_EXAMPLES = 5
    AFTER_EXAMPLES = 6
    OUTLET = 7


class LoreRole(IntEnum):
    SYSTEM = 0
    USER = 1
    ASSISTANT = 2


class LoreCharacterFilter(Shape):
    is_exclude: bool = False
    names: tuple[str, ...] = ()
    tags: tuple[str, ...] = ()


class LoreEntryFields(Shape, omit_defaults=True):
    """Defaults are left out of storage, which makes them part of the stored format."""

    keywords: tuple[str, ...] = ()
    content: str = ""
    insertion_order: int | float = 100
    is_enabled: bool = True
    matching: Matching = "substring"
    comment: str = ""
    constant: bool = False
    secondary_keywords: tuple[str, ...] = ()
    selective: bool = True
    selective_logic: SelectiveLogic = SelectiveLogic.AND_ANY
    position: LorePosition | None = None
    """Null: where the book stands in the prompt stack."""
    depth: Count = 4
    role: LoreRole = LoreRole.SYSTEM
    outlet_name: str = ""
    use_probability: bool = True
    probability: Annotated[int, _PERCENT] | Annotated[float, _PERCENT] = 100
    sticky: Count | None = None
    cooldown: Count | None = None
    delay: Count | None = None
    group: str = ""
    group_override: bool = False
    group_weight: Count = 100
    use_group_scoring: bool | None = None
    scan_depth: Count | None = None
    case_sensitive: bool | None = None
    match_whole_words: bool | None = None
    exclude_recursion: bool = False
    prevent_recursion: bool = False
    delay_until_recursion: Count = 0
    ignore_budget: bool = False
    match_persona_description: bool = False
    match_character_description: bool = False
    match_character_personality: bool = False
    match_character_depth_prompt: bool = False
    match_scenario: bool = False
    match_creator_notes: bool = False
    triggers: tuple[str, ...] = ()
    character_filter: LoreCharacterFilter | None = None
    vectorized: bool = False
    automation_id: str = ""
    display_index: Count | None = None


class LoreEntryChanges(any_subset_of(LoreEntryFields)):
    pass


class LorebookEntry(LoreEntryFields, omit_defaults=False):
    id: str
    lorebook_id: str


class LoreOrigin(Shape):
    """What an imported book or entry held besides its fields, kept for export."""

    format: Literal["world_info", "character_book"]
    extras: JsonObject


class LoreEntry(Shape, omit_defaults=True):
    id: str
    fields: LoreEntryFields
    origin: LoreOrigin | None = None


class LorebookFields(Shape):
    name: Name
    description: str = ""
    is_global: bool = False


class LorebookChanges(any_subset_of(LorebookFields)):
    pass


class Lorebook(LorebookFields):
    id: str


class CreateLorebook(Command):
    fields: LorebookFields
    origin: LoreOrigin | None = None


class ChangeLorebook(Command):
    changes: LorebookChanges


class DeleteLorebook(Command):
    pass


class AddLoreEntry(Command):
    entry: LoreEntry


class ImportLoreEntries(Command):
    """One chunk of a file's entries. `offset` counts those before it, so a repeat adds nothing."""

    offset: int
    entries: tuple[LoreEntry, ...]


class ChangeLoreEntry(Command):
    entry_id: str
    changes: LoreEntryChanges


class RemoveLoreEntry(Command):
    entry_id: str


class LorebookCreated(Event):
    fields: LorebookFields
    origin: LoreOrigin | None = None


class LorebookChanged(Event):
    changes: LorebookChanges


class LorebookDeleted(Tombstone):
    pass


class LoreEntryAdded(Event):
    entry: LoreEntry


class LoreEntriesImported(Event):
    entries: tuple[LoreEntry, ...]


class LoreEntryChanged(Event):
    entry_id: str
    changes: LoreEntryChanges


class LoreEntryRemoved(Event):
    entry_id: str
