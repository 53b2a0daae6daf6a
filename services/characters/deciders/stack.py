"""The ways in which a prompt stack changes. Each gives a new stack."""

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from schemas.characters.built_in import lorebook_preset_id
from schemas.characters.problems import found
from schemas.characters.stack import PromptPresetChanges, StackEntry
from schemas.fields import given
from schemas.problems import Problem
from shared.ids import derived_id

Stack = tuple[StackEntry, ...]


def attach(stack: Stack, entry: StackEntry, position: int | None) -> Stack:
    """The entry takes over from one with its id, and from its preset's automatic one."""
    if position is None and entry in stack:
        return stack
    rest = [
        each
        for each in stack
        if each.id != entry.id and not (each.is_automatic and each.preset_id == entry.preset_id)
    ]
    if position is None:
        position = len(rest)
        while position and rest[position - 1].is_automatic:
            position -= 1
    return (*rest[:position], entry, *rest[position:])


def change(stack: Stack, entry_id: str, changes: PromptPresetChanges) -> Stack:
    entry = find(stack, entry_id)
    sent = given(changes)
    position = sent.pop("sort_order", None)
    if position is None:
        return tuple(replace(each, **sent) if each is entry else each for each in stack)
    rest = without(stack, entry_id)
    return (*rest[:position], replace(entry, **sent, is_automatic=False), *rest[position:])


def reorder(stack: Stack, ids: Sequence[str]) -> Stack:
    by_id = {entry.id: entry for entry in stack}
    if len(ids) != len(stack) or len(set(ids)) != len(ids):
        message = f"Name each of the stack's {len(stack)} entries exactly once."
        raise Problem(400, "PROMPT_PRESET_REORDER_INCOMPLETE", message)
    if not by_id.keys() >= set(ids):
        message = "An id is not an entry of this character's stack."
        raise Problem(400, "PROMPT_PRESET_CHARACTER_MISMATCH", message)
    return tuple(by_id[id] for id in ids)


def with_books(stack: Stack, lorebook_ids: Iterable[str], seed: str) -> Stack:
    """Every linked book has an entry. `seed` goes into the ids of those that must be added."""
    present = {entry.preset_id for entry in stack}
    absent = [id for id in map(lorebook_preset_id, lorebook_ids) if id not in present]
    added = (StackEntry(id=derived_id(seed, id), preset_id=id, is_automatic=True) for id in absent)
    return (*stack, *added)


def without(stack: Stack, entry_id: str) -> Stack:
    return tuple(entry for entry in stack if entry.id != entry_id)


def drop_preset(stack: Stack, preset_id: str, history: StackEntry | None = None) -> Stack:
    """The history keeps its place, and falls back to the preset of `history`."""
    kept: list[StackEntry] = []
    for entry in stack:
        if entry.preset_id != preset_id:
            kept.append(entry)
        elif history and entry.id == history.id:
            kept.append(replace(entry, preset_id=history.preset_id))
    return tuple(kept)


def find(stack: Stack, entry_id: str) -> StackEntry:
    return found(next((entry for entry in stack if entry.id == entry_id), None), "Prompt preset")
