"""What macros know about a chat."""

from datetime import datetime

from schemas.characters.character import CharacterFields
from schemas.prompts import Memory
from services.chat.prompt.history import History
from services.chat.prompt.inputs import PromptInputs, Turn
from services.chat.prompt.macros import Expander, Scene


def scene_of(inputs: PromptInputs, turn: Turn, history: History) -> Scene:
    character, said = inputs.character, history.conversation
    by_user = [message for message in said if message.role == "user"]
    by_character = [message for message in said if message.role == "assistant"]
    # Idleness ends with the newest message, so it began with the user's message before that.
    earlier = by_user[:-1] if said and said[-1].role == "user" else by_user
    return Scene(
        chat_id=inputs.chat_id,
        char=_name(character),
        user=inputs.user_name,
        now=turn.now,
        plain=inputs.is_plain,
        fields=_fields(character, inputs.cast.persona and inputs.cast.persona.prompt)
        | {"authors_note": inputs.note.text},
        greetings=character.greetings,
        length=inputs.length - history.tool_messages_in_turn,
        last_message=said[-1].content if said else "",
        last_user_message=by_user[-1].content if by_user else "",
        last_char_message=by_character[-1].content if by_character else "",
        idle_since=earlier[-1].created_at if earlier else None,
        model=turn.model,
        context_tokens=inputs.config.context_size,
        reply_tokens=inputs.config.max_output_tokens,
        trigger="swipe" if turn.is_retry else "normal",
    )


def opening_scene(
    character: CharacterFields, user: str, persona: str | None, chat_id: str, now: datetime
) -> Scene:
    """Of a chat that has no messages yet."""
    fields = _fields(character, persona)
    return Scene(chat_id=chat_id, char=_name(character), user=user, now=now, fields=fields)


def expand_greetings(
    character: CharacterFields, user: str, persona: str | None, chat_id: str, now: datetime
) -> list[tuple[str, Memory | None]]:
    """Each variant of a chat's first message, with the variables that it sets."""
    scene = opening_scene(character, user, persona, chat_id, now)
    greetings: list[tuple[str, Memory | None]] = []
    macros = Expander(scene, chat_id, {})
    for greeting in character.greetings:
        text = macros.expand(greeting)
        variables = macros.take_variables()
        greetings.append((text, Memory(variables=variables) if variables else None))
    return greetings


def _name(character: CharacterFields) -> str:
    return character.nickname.strip() or character.name


def _fields(character: CharacterFields, persona: str | None) -> dict[str, str]:
    return {
        "description": character.description,
        "personality": character.persona,
        "scenario": character.scenario,
        "persona": persona or "",
        "examples": character.example_dialogue,
        "system_prompt": character.system_prompt,
        "post_history": character.post_history_instructions,
        "depth_prompt": character.depth_prompt.prompt if character.depth_prompt else "",
        "creator_notes": character.creator_notes or "",
        "version": character.character_version,
    }
