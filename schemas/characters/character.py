"""A character: who it is, how its prompts are worded, and the files that came with it."""

from typing import Annotated

import msgspec

from schemas.base import Command, Event, JsonObject, Shape, Tombstone
from schemas.characters.stack import Role, StackEntry
from schemas.fields import Count, Fraction, Name, Positive, any_subset_of


class DepthPrompt(Shape):
    """A note placed in the history, with `depth` messages after it."""

    prompt: str
    depth: Count = 4
    role: Role = "system"


class Sampling(Shape):
    """What this character's chats use where their own settings are silent."""

    temperature: Annotated[float, msgspec.Meta(ge=0)] | None = None
    top_p: Fraction | None = None
    top_k: Count | None = None
    min_p: Fraction | None = None
    frequency_penalty: float | None = None
    presence_penalty: float | None = None
    repetition_penalty: float | None = None
    seed: Count | None = None
    max_output_tokens: Positive | None = None
    context_size: Positive | None = None


class Templates(Shape):
    """The wording around the slots of a prompt stack. A blank line is left out."""

    lore: str = "{0}"
    scenario: str = "{{scenario}}"
    personality: str = "{{personality}}"
    new_chat: str = "[Start a new Chat]"
    new_example: str = "[Example Chat]"
    squash_system_messages: bool = False


class CharacterFields(Shape):
    name: Name
    description: str = ""
    persona: str = ""
    """A card's `personality`."""
    avatar_path: str = ""
    creator_notes: str | None = None
    nickname: str = ""
    scenario: str = ""
    greeting: str = ""
    alternate_greetings: tuple[str, ...] = ()
    group_only_greetings: tuple[str, ...] = ()
    example_dialogue: str = ""
    system_prompt: str = ""
    post_history_instructions: str = ""
    depth_prompt: DepthPrompt | None = None
    tags: tuple[str, ...] = ()
    creator: str = ""
    character_version: str = ""
    built_in_tools: tuple[str, ...] = ()
    sampling: Sampling = Sampling()
    templates: Templates = Templates()

    @property
    def greetings(self) -> tuple[str, ...]:
        """The variants of a chat's first message. The first one is shown."""
        return tuple(text for text in (self.greeting, *self.alternate_greetings) if text.strip())


class CharacterChanges(any_subset_of(CharacterFields)):
    pass


class Character(CharacterFields):
    id: str


class Asset(Shape):
    """An avatar, or a file of a card. `path` is its name in an archive, never one on disk."""

    path: str
    blob: str
    mime_type: str


class CardOrigin(Shape):
    """What an imported card held besides the character's fields, kept for export."""

    extras: JsonObject = msgspec.field(default_factory=JsonObject)
    assets: tuple[Asset, ...] = ()
    lorebook_id: str | None = None
    """The book that was embedded in the card."""


class CreateCharacter(Command):
    fields: CharacterFields
    stack: tuple[StackEntry, ...]
    lorebook_ids: tuple[str, ...] = ()
    avatar: Asset | None = None
    origin: CardOrigin | None = None


class ChangeCharacter(Command):
    changes: CharacterChanges


class SetAvatar(Command):
    avatar: Asset | None


class DeleteCharacter(Command):
    pass


class CharacterCreated(Event):
    fields: CharacterFields
    stack: tuple[StackEntry, ...]
    lorebook_ids: tuple[str, ...] = ()
    avatar: Asset | None = None
    origin: CardOrigin | None = None


class CharacterChanged(Event):
    changes: CharacterChanges


class AvatarChanged(Event):
    avatar: Asset | None


class CharacterDeleted(Tombstone):
    pass
