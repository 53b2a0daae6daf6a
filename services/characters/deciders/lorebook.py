"""A lorebook. Its state only counts the entries, so a large book costs no more to load.

Which entries exist is looked up in the read model. A change that loses a race against a removal
is then recorded, and changes nothing.
"""

from datetime import datetime
from typing import Literal

from msgspec.structs import replace

from schemas.base import Shape
from schemas.characters.lorebook import (
    MAX_ENTRIES,
    AddLoreEntry,
    ChangeLorebook,
    ChangeLoreEntry,
    CreateLorebook,
    DeleteLorebook,
    ImportLoreEntries,
    LorebookChanged,
    LorebookChanges,
    LorebookCreated,
    LorebookDeleted,
    LoreEntriesImported,
    LoreEntryAdded,
    LoreEntryChanged,
    LoreEntryChanges,
    LoreEntryRemoved,
    RemoveLoreEntry,
)
from schemas.characters.problems import already_deleted, missing, too_many
from shared.log.aggregate import Aggregate

EntryCommands = AddLoreEntry | ImportLoreEntries | ChangeLoreEntry | RemoveLoreEntry
Commands = CreateLorebook | ChangeLorebook | DeleteLorebook | EntryCommands
EntryEvents = LoreEntryAdded | LoreEntriesImported | LoreEntryChanged | LoreEntryRemoved
Events = LorebookCreated | LorebookChanged | LorebookDeleted | EntryEvents


class LorebookState(Shape):
    phase: Literal["new", "live", "deleted"] = "new"
    size: int = 0
    imported: int = 0

    def check_room_for(self, count: int) -> None:
        if self.size + count > MAX_ENTRIES:
            raise too_many(MAX_ENTRIES, "entries in a lorebook")


def evolve(state: LorebookState, event: Events) -> LorebookState:
    match event:
        case LorebookCreated():
            return LorebookState(phase="live")
        case LorebookDeleted():
            return LorebookState(phase="deleted")
        case LoreEntryAdded():
            return replace(state, size=state.size + 1)
        case LoreEntriesImported():
            count = len(event.entries)
            return replace(state, size=state.size + count, imported=state.imported + count)
        case LoreEntryRemoved():
            return replace(state, size=state.size - 1)
        case LorebookChanged() | LoreEntryChanged():
            return state


def decide(state: LorebookState, command: Commands, _now: datetime) -> Events | None:
    match command:
        case CreateLorebook():
            if state.phase == "deleted":
                raise already_deleted("Lorebook")
            created = LorebookCreated(fields=command.fields, origin=command.origin)
            return created if state.phase == "new" else None
        case _ if state.phase != "live":
            raise missing("Lorebook")
        case ChangeLorebook(changes=changes):
            return None if changes == LorebookChanges() else LorebookChanged(changes=changes)
        case DeleteLorebook():
            return LorebookDeleted()
        case AddLoreEntry():
            state.check_room_for(1)
            return LoreEntryAdded(entry=command.entry)
        case ImportLoreEntries():
            fresh = command.entries[max(state.imported - command.offset, 0) :]
            state.check_room_for(len(fresh))
            return LoreEntriesImported(entries=fresh) if fresh else None
        case ChangeLoreEntry(entry_id=id, changes=changes):
            is_empty = changes == LoreEntryChanges()
            return None if is_empty else LoreEntryChanged(entry_id=id, changes=changes)
        case RemoveLoreEntry():
            return LoreEntryRemoved(entry_id=command.entry_id)


LOREBOOK = Aggregate(
    kind="lorebook",
    state=LorebookState,
    initial=LorebookState(),
    commands=Commands,
    events=Events,
    evolve=evolve,
    decide=decide,
)
