"""Stores a chat-completion preset: its texts as presets, its order as a prompt stack."""

from dataclasses import dataclass

from projections.cast import load_cast
from schemas.base import JsonObject
from schemas.characters.built_in import full_history_preset, history_entry_id, slot_preset
from schemas.characters.character import ChangeCharacter, CharacterChanges
from schemas.characters.preset import CreatePreset, PresetFields
from schemas.characters.problems import found
from schemas.characters.stack import Placement, ReplaceStack, StackEntry
from services.transfer.identity import identify
from services.transfer.sillytavern import values
from services.transfer.sillytavern.presets import HISTORY, SLOTS, ChatPreset
from services.transfer.warnings import Warnings
from shared.ids import derived_id
from shared.scope import Scope


@dataclass(frozen=True)
class StoredPreset:
    source: ChatPreset
    ids: dict[str, str]
    """The id of the preset behind each of the file's identifiers, its own texts first."""
    is_new: bool

    def stack_for(self, character_id: str) -> tuple[StackEntry, ...]:
        return tuple(
            StackEntry(
                id=_entry_id(character_id, identifier),
                preset_id=self.ids[identifier],
                **{name: getattr(placement, name) for name in Placement.__struct_fields__},
            )
            for identifier, placement in self.source.order.items()
        )


def _entry_id(character_id: str, identifier: str) -> str:
    if identifier == HISTORY:
        return history_entry_id(character_id)
    return derived_id(character_id, "prompt", identifier)


async def store_preset(
    scope: Scope, preset: ChatPreset, name: str, warnings: Warnings
) -> StoredPreset:
    warnings.name_unknown_macros(text.content for text in preset.texts.values())
    ids: dict[str, str] = {}
    is_new = False
    for identifier, text in preset.texts.items():
        fields = PresetFields(title=values.name(f"{name}: {text.title}"), content=text.content)
        identity = await identify(scope, "preset", fields.title, text.content)
        if identity.is_new:
            await scope.dispatch(CreatePreset(id=identity.id, fields=fields))
        ids[identifier] = identity.id
        is_new |= identity.is_new
    for identifier in [each for each in preset.order if each not in ids]:
        slot = SLOTS.get(identifier)
        built_in = slot_preset(scope.owner, slot) if slot else full_history_preset(scope.owner)
        await scope.dispatch(built_in)
        ids[identifier] = built_in.id
    return StoredPreset(preset, ids, is_new)


async def apply_preset(scope: Scope, preset: StoredPreset, character_id: str) -> None:
    """The character keeps its books and tools, and takes the rest from the preset."""
    cast = found(await load_cast(await scope.read(), character_id), "Character")
    keep = tuple(item.id for item in cast.stack if item.kind in ("lorebook", "mcp_tools"))
    entries = preset.stack_for(character_id)
    await scope.dispatch(ReplaceStack(id=character_id, entries=entries, keep=keep))
    sampling, templates = preset.source.sampling, preset.source.templates
    if (sampling, templates) != (cast.character.sampling, cast.character.templates):
        changes: JsonObject = {"sampling": sampling, "templates": templates}
        await scope.dispatch(ChangeCharacter(id=character_id, changes=CharacterChanges(**changes)))
