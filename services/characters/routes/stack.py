"""A character's prompt stack."""

from projections.character_links import target_exists
from projections.presets import find_preset
from projections.stacks import character_of_entry, missing_presets, stack_entry_json, stack_json
from schemas.characters.built_in import (
    history_entry_id,
    history_preset,
    lorebook_preset,
    tools_preset,
)
from schemas.characters.preset import PresetKind
from schemas.characters.problems import broken_rule, found
from schemas.characters.stack import (
    AttachPreset,
    ChangeStackEntry,
    DetachPreset,
    NewPromptPreset,
    Placement,
    PromptPreset,
    PromptPresetChanges,
    ReorderStack,
    StackEntry,
    StackOrder,
)
from services.characters.cascades import drop_preset
from services.characters.routes.characters import require_character
from shared.http.call import Call
from shared.http.routes import Routes
from shared.readmodels.reads import Json

_STACK = "/characters/{character_id}/prompt-presets"
_ALIAS = "/characters/{character_id}/prompt-stack"

routes = Routes("Prompt stack")


@routes.get(_STACK, aliases=[_ALIAS])
async def get_prompt_stack(call: Call, character_id: str) -> Json[list[PromptPreset]]:
    """The stack's entries in order."""
    await require_character(call, character_id)
    return await stack_json(await call.read(), character_id)


@routes.post(_STACK, aliases=[_ALIAS], status=201)
async def attach_preset(call: Call, character_id: str, body: NewPromptPreset) -> Json[PromptPreset]:
    """Add an entry at `position`, or after those added before. A history preset replaces the
    stack's history entry.
    """
    await require_character(call, character_id)
    preset_id, kind = await _chosen_preset(call, body)
    is_history = kind == "history"
    id = history_entry_id(character_id) if is_history else call.new_id(f"entry of {character_id}")
    placement = {name: getattr(body, name) for name in Placement.__struct_fields__}
    entry = StackEntry(id=id, preset_id=preset_id, **placement)
    await _drop_hidden_entries(call, character_id)
    await call.dispatch(AttachPreset(id=character_id, entry=entry, position=body.position))
    return await _entry(call, character_id, id)


@routes.post(f"{_STACK}/reorder", aliases=[f"{_ALIAS}/reorder"])
async def reorder_prompt_stack(call: Call, character_id: str, body: StackOrder) -> None:
    """Put the stack in the order of `ids`, which names every entry once."""
    await _drop_hidden_entries(call, character_id)
    await call.dispatch(ReorderStack(id=character_id, ids=body.ids))


@routes.patch("/prompt-presets/{entry_id}")
async def update_prompt_preset(
    call: Call, entry_id: str, body: PromptPresetChanges
) -> Json[PromptPreset]:
    """Change an entry. `sortOrder` moves it."""
    character_id = await _character_of(call, entry_id)
    if body == PromptPresetChanges():
        raise broken_rule("Give at least one field to change, such as isEnabled.")
    await call.dispatch(ChangeStackEntry(id=character_id, entry_id=entry_id, changes=body))
    return await _entry(call, character_id, entry_id)


@routes.delete("/prompt-presets/{entry_id}")
async def detach_preset(call: Call, entry_id: str) -> None:
    """Remove an entry. The history is refused, and a linked book gets a new entry at the end."""
    await call.dispatch(DetachPreset(id=await _character_of(call, entry_id), entry_id=entry_id))


async def _chosen_preset(call: Call, body: NewPromptPreset) -> tuple[str, PresetKind]:
    if body.preset_id:
        preset = found(await find_preset(await call.read(), body.preset_id), "Preset")
        return preset.id, preset.kind
    match body.kind:
        case "history":
            create = history_preset(call.owner)
        case "mcp_tools":
            create = tools_preset(call.owner)
        case "lorebook" if body.lorebook_id:
            found(await target_exists(await call.read(), "lorebook", body.lorebook_id), "Lorebook")
            create = lorebook_preset(body.lorebook_id)
        case "lorebook":
            raise broken_rule("The kind lorebook needs a lorebookId.")
        case "static_text" | None:
            raise broken_rule("Give a presetId, or a kind: history, mcp_tools or lorebook.")
    await call.dispatch(create)
    return create.id, create.fields.kind


async def _drop_hidden_entries(call: Call, character_id: str) -> None:
    """Clients count only the entries that they see, so do not wait for the cascade."""
    for preset_id in await missing_presets(await call.read(), character_id):
        await call.dispatch(drop_preset(call.owner, character_id, preset_id))


async def _character_of(call: Call, entry_id: str) -> str:
    character_id = found(await character_of_entry(await call.read(), entry_id), "Prompt preset")
    await _drop_hidden_entries(call, character_id)
    return character_id


async def _entry(call: Call, character_id: str, entry_id: str) -> Json[PromptPreset]:
    entry = await stack_entry_json(await call.read(), character_id, entry_id)
    return found(entry, "Prompt preset")
