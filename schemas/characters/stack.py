"""A character's prompt stack and its links. The commands go to the character."""

from typing import Literal

from msgspec import UNSET, UnsetType

from schemas.base import Command, Event, Id, Shape
from schemas.characters.preset import PresetKind
from schemas.fields import Count
from schemas.ids import derived_id

MAX_STACK_ENTRIES = 1000

Role = Literal["system", "user", "assistant"]
Slot = Literal[
    "main",
    "worldInfoBefore",
    "personaDescription",
    "charDescription",
    "charPersonality",
    "scenario",
    "worldInfoAfter",
    "dialogueExamples",
    "jailbreak",
]
"""A card may override the preset's text in `main` and `jailbreak`, and fills the other slots."""


class Placement(Shape):
    """How a preset takes part in one character's prompt."""

    role: Role = "system"
    is_enabled: bool = True
    slot: Slot | None = None
    depth: Count | None = None
    """Puts the text in the history, with this many messages after it."""
    depth_order: Count = 100
    """Among texts at one depth, the lower comes first."""
    forbid_overrides: bool = False


class StackEntry(Placement):
    id: str
    preset_id: str
    is_automatic: bool = False
    """Nobody placed it: new entries go ahead of those that end the stack."""


class PromptPreset(Placement):
    id: str
    character_id: str
    preset_id: str
    sort_order: int


class NewPromptPreset(Placement):
    """Names a preset, or a `kind` whose built-in preset is meant."""

    preset_id: Id | None = None
    kind: PresetKind | None = None
    lorebook_id: Id | None = None
    position: Count | None = None


class PromptPresetChanges(Shape):
    role: Role | UnsetType = UNSET
    is_enabled: bool | UnsetType = UNSET
    slot: Slot | UnsetType | None = UNSET
    depth: Count | UnsetType | None = UNSET
    depth_order: Count | UnsetType = UNSET
    forbid_overrides: bool | UnsetType = UNSET
    sort_order: Count | UnsetType = UNSET


class StackOrder(Shape):
    ids: tuple[str, ...]


def link_id(character_id: str, target_id: str) -> str:
    return derived_id(character_id, "link", target_id)


class NewLorebookLink(Shape):
    lorebook_id: Id


class LorebookLink(NewLorebookLink):
    id: str
    character_id: str


class NewMcpServerLink(Shape):
    mcp_server_id: Id


class McpServerLink(NewMcpServerLink):
    id: str
    character_id: str


class AttachPreset(Command):
    """Without a `position`, the entry goes ahead of the automatic ones that end the stack."""

    entry: StackEntry
    position: int | None = None


class ChangeStackEntry(Command):
    entry_id: str
    changes: PromptPresetChanges


class DetachPreset(Command):
    entry_id: str


class DropPreset(Command):
    """Removes every entry of a deleted preset. `history` stands in if the history was one."""

    preset_id: str
    history: StackEntry


class ReorderStack(Command):
    ids: tuple[str, ...]


class ReplaceStack(Command):
    """Puts `entries` in the place of all but those in `keep`, which then follow them."""

    entries: tuple[StackEntry, ...]
    keep: tuple[str, ...]


class LinkLorebook(Command):
    lorebook_id: str


class UnlinkLorebook(Command):
    lorebook_id: str


class LinkMcpServer(Command):
    mcp_server_id: str


class UnlinkMcpServer(Command):
    mcp_server_id: str


class StackChanged(Event):
    """Holds the whole stack, so that its order never depends on a preset that is erased later."""

    stack: tuple[StackEntry, ...]


class LorebookLinked(StackChanged):
    lorebook_id: str


class LorebookUnlinked(StackChanged):
    lorebook_id: str


class McpServerLinked(Event):
    mcp_server_id: str


class McpServerUnlinked(Event):
    mcp_server_id: str
