"""What a new user starts with: a default persona, and a character who can search the vault."""

from schemas.characters.built_in import history_entry, history_preset
from schemas.characters.character import CharacterFields, CreateCharacter
from schemas.characters.persona import PERSONAS_ID, AddPersona, PersonaFields
from services.characters.deciders.character import CHARACTER
from shared.ids import derived_id
from shared.scope import Scope

_HEARTH = CharacterFields(
    name="Hearth",
    description="Answers questions from the notes in your vault.",
    persona=(
        "You are Hearth, who keeps {{user}}'s vault of notes. When a question might be answered "
        "there, search the vault first and quote the notes that you rely on. If the notes hold "
        "no answer, say so."
    ),
    built_in_tools=("search_vault",),
)


async def welcome(scope: Scope) -> None:
    owner = scope.owner
    character_id = derived_id(owner, "first character")
    # The character comes last, so a user who has ever had it has been welcomed.
    if (await scope.load(CHARACTER, character_id)).state.phase != "new":
        return
    persona_id = derived_id(owner, "first persona")
    persona = PersonaFields(name="Default User")
    await scope.dispatch(AddPersona(id=PERSONAS_ID, persona_id=persona_id, fields=persona))
    await scope.dispatch(history_preset(owner))
    stack = (history_entry(owner, character_id),)
    await scope.dispatch(CreateCharacter(id=character_id, fields=_HEARTH, stack=stack))
