"""The rules, without any server."""

import random
from contextlib import suppress

import pytest

from schemas.characters import stack as stacks
from schemas.characters.built_in import history_entry, lorebook_preset_id
from schemas.characters.character import (
    CharacterCreated,
    CharacterDeleted,
    CharacterFields,
    CreateCharacter,
)
from schemas.characters.lorebook import (
    MAX_ENTRIES,
    AddLoreEntry,
    ImportLoreEntries,
    LorebookCreated,
    LorebookFields,
    LoreEntriesImported,
    LoreEntry,
    LoreEntryFields,
)
from schemas.characters.persona import (
    AddPersona,
    ChangePersona,
    PersonaAdded,
    PersonaChanges,
    PersonaFields,
    RemovePersona,
)
from schemas.problems import Problem
from services.characters.deciders.character import CHARACTER
from services.characters.deciders.lorebook import LOREBOOK
from services.characters.deciders.personas import PERSONA_LIST
from tests.support.deciders import NOW, given

HISTORY = history_entry("owner", "c")
ADA = CharacterFields(name="Ada")
BOOK = LorebookCreated(fields=LorebookFields(name="Atlas"))
ENTRIES = tuple(LoreEntry(id=str(n), fields=LoreEntryFields()) for n in range(4))
SAM = PersonaAdded(persona_id="sam", default_id="sam", fields=PersonaFields(name="Sam"))


def after(aggregate, state, command):
    with suppress(Problem):
        if event := aggregate.decide(state, command, NOW):
            return aggregate.evolve(state, event)
    return state


def test_a_deleted_character_does_not_come_back():
    create = CreateCharacter(id="c", fields=ADA, stack=(HISTORY,))
    given(CHARACTER).when(create).then(CharacterCreated).when(create).then_nothing()
    given(CHARACTER, CharacterDeleted()).when(create).then_refused("ALREADY_DELETED")


def test_a_full_stack_takes_no_more():
    full = tuple(stacks.StackEntry(id=str(n), preset_id="p") for n in range(1000))
    attach = stacks.AttachPreset(id="c", entry=HISTORY)
    scenario = given(CHARACTER, CharacterCreated(fields=ADA, stack=full))
    scenario.when(attach).then_refused("LIMIT_REACHED")


def test_an_import_adds_only_the_entries_that_are_new():
    whole = ImportLoreEntries(id="b", offset=0, entries=ENTRIES)
    begun = given(LOREBOOK, BOOK, LoreEntriesImported(entries=ENTRIES[:1]))
    begun.when(whole).then(LoreEntriesImported(entries=ENTRIES[1:])).when(whole).then_nothing()


def test_a_full_book_takes_no_more():
    full = given(LOREBOOK, BOOK, LoreEntriesImported(entries=ENTRIES[:1] * MAX_ENTRIES))
    full.when(AddLoreEntry(id="b", entry=ENTRIES[1])).then_refused("LIMIT_REACHED")


def test_the_only_persona_stays_the_default():
    step_down = ChangePersona(id="p", persona_id="sam", changes=PersonaChanges(is_default=False))
    for command in (step_down, RemovePersona(id="p", persona_id="sam")):
        given(PERSONA_LIST, SAM).when(command).then_refused("USER_PERSONA_IN_USE")


@pytest.mark.parametrize("seed", range(10))
def test_any_commands_leave_a_default_persona(seed):
    draw = random.Random(seed)
    state = given(PERSONA_LIST, SAM).state
    for _ in range(200):
        target = {"id": "p", "persona_id": draw.choice(["sam", "kim", "lee"])}
        is_default = draw.random() < 0.5
        commands = [
            AddPersona(**target, fields=PersonaFields(name="N", is_default=is_default)),
            ChangePersona(**target, changes=PersonaChanges(is_default=is_default)),
            RemovePersona(**target),
        ]
        state = after(PERSONA_LIST, state, draw.choice(commands))
        assert state.ids.count(state.default_id) == 1


@pytest.mark.parametrize("seed", range(10))
def test_any_commands_leave_one_history_and_a_place_for_each_linked_book(seed):
    draw = random.Random(seed)
    state = given(CHARACTER, CharacterCreated(fields=ADA, stack=(HISTORY,))).state
    for step in range(200):
        ids = [entry.id for entry in state.stack]
        book, position = draw.choice("xy"), draw.choice([None, 0, 2, 50])
        preset_id = draw.choice(["text", lorebook_preset_id(book)])
        entry = stacks.StackEntry(id=str(step), preset_id=preset_id)
        own_history = stacks.StackEntry(id=HISTORY.id, preset_id="short")
        move = stacks.PromptPresetChanges(sort_order=position or 0)
        commands = [
            stacks.AttachPreset(id="c", entry=draw.choice([entry, own_history]), position=position),
            stacks.ChangeStackEntry(id="c", entry_id=draw.choice(ids), changes=move),
            stacks.DetachPreset(id="c", entry_id=draw.choice(ids)),
            stacks.DropPreset(id="c", preset_id=draw.choice(["text", "short"]), history=HISTORY),
            stacks.ReorderStack(id="c", ids=tuple(draw.sample(ids, len(ids)))),
            stacks.LinkLorebook(id="c", lorebook_id=book),
            stacks.UnlinkLorebook(id="c", lorebook_id=book),
        ]
        state = after(CHARACTER, state, draw.choice(commands))

        ids = [entry.id for entry in state.stack]
        assert len(set(ids)) == len(ids)
        assert HISTORY.id in ids
        placed = {entry.preset_id for entry in state.stack}
        assert placed >= set(map(lorebook_preset_id, state.lorebook_ids))
