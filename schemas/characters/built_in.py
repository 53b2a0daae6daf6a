"""The presets that Hearthlog makes by itself, the first time a stack needs one."""

from schemas.base import JsonObject
from schemas.characters.preset import CreatePreset, PresetFields, PresetKind
from schemas.characters.stack import Slot, StackEntry
from schemas.ids import derived_id

_SLOT_TITLES: dict[Slot, str] = {
    "main": "Main Prompt",
    "worldInfoBefore": "World Info (before)",
    "personaDescription": "Persona Description",
    "charDescription": "Character Description",
    "charPersonality": "Character Personality",
    "scenario": "Scenario",
    "worldInfoAfter": "World Info (after)",
    "dialogueExamples": "Example Dialogue",
    "jailbreak": "Post-History Instructions",
}
_MAIN_PROMPT = "Write {{char}}'s next reply in a fictional chat between {{char}} and {{user}}."


def history_preset(owner: str) -> CreatePreset:
    return _built_in(owner, "history", "history", "Chat History")


def full_history_preset(owner: str) -> CreatePreset:
    """SillyTavern sends as much history as fits, so the context size should be what cuts it."""
    config = {"messageLimit": 20_000}
    return _built_in(owner, "full_history", "history", "Full Chat History", config=config)


def tools_preset(owner: str) -> CreatePreset:
    return _built_in(owner, "mcp_tools", "mcp_tools", "MCP Tools")


def slot_preset(owner: str, slot: Slot) -> CreatePreset:
    content = _MAIN_PROMPT if slot == "main" else None
    return _built_in(owner, slot, "static_text", _SLOT_TITLES[slot], content)


def lorebook_preset(lorebook_id: str) -> CreatePreset:
    """Readers see the book's current name as its title."""
    config = {"lorebookId": lorebook_id}
    fields = PresetFields(title="Lorebook", kind="lorebook", built_in=True, config=config)
    return CreatePreset(id=lorebook_preset_id(lorebook_id), fields=fields)


def lorebook_preset_id(lorebook_id: str) -> str:
    return derived_id(lorebook_id, "preset")


def history_entry(owner: str, character_id: str) -> StackEntry:
    preset_id = history_preset(owner).id
    return StackEntry(id=history_entry_id(character_id), preset_id=preset_id, is_automatic=True)


def history_entry_id(character_id: str) -> str:
    """A stack has one history entry, under this id whichever preset fills it."""
    return derived_id(character_id, "history")


def _built_in(
    owner: str,
    key: str,
    kind: PresetKind,
    title: str,
    content: str | None = None,
    config: JsonObject | None = None,
) -> CreatePreset:
    fields = PresetFields(title=title, kind=kind, content=content, built_in=True, config=config)
    return CreatePreset(id=derived_id(owner, "preset", key), fields=fields)
