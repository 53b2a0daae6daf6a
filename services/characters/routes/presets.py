"""Presets."""

import msgspec
from msgspec.structs import replace

from projections.character_links import target_exists
from projections.presets import find_preset, preset_rows
from schemas.base import JsonObject
from schemas.characters.preset import (
    ChangePreset,
    CreatePreset,
    DeletePreset,
    Preset,
    PresetChanges,
    PresetConfig,
    PresetFields,
    PresetKind,
)
from schemas.characters.problems import broken_rule, found
from schemas.problems import Invalid
from services.characters.cascades import forget_preset
from shared.http.call import Call
from shared.http.paging import Paging, paged
from shared.http.routes import Routes
from shared.readmodels.reads import Json

_CAMEL_CASE = {field.name: field.encode_name for field in msgspec.structs.fields(PresetConfig)}

routes = Routes("Presets")


class PresetFilter(Paging):
    kind: PresetKind | None = None
    built_in: bool | None = None
    title_contains: str = ""


@routes.get("/presets")
async def list_presets(call: Call, query: PresetFilter) -> Json[list[Preset]]:
    """Presets by title, the built-in ones included."""
    filters = query.title_contains, query.kind, query.built_in
    rows = await preset_rows(await call.read(), *filters, query.limit, query.offset)
    return paged(call, query, rows)


@routes.post("/presets", status=201)
async def create_preset(call: Call, body: PresetFields) -> Preset:
    """Create a preset. Every kind but `static_text` needs a `config`."""
    id = call.new_id("preset")
    fields = replace(body, config=await _checked_config(call, body))
    await call.dispatch(CreatePreset(id=id, fields=fields))
    return await get_preset(call, id)


@routes.get("/presets/{preset_id}")
async def get_preset(call: Call, preset_id: str) -> Preset:
    """One preset."""
    return found(await find_preset(await call.read(), preset_id), "Preset")


@routes.patch("/presets/{preset_id}")
async def update_preset(call: Call, preset_id: str, body: PresetChanges) -> Preset:
    """Change the title, description or content. `kind`, `config` and `builtIn` are ignored."""
    await call.dispatch(ChangePreset(id=preset_id, changes=body))
    return await get_preset(call, preset_id)


@routes.delete("/presets/{preset_id}")
async def delete_preset(call: Call, preset_id: str) -> None:
    """Erase a preset and take it out of every stack. Built-in presets are refused."""
    await get_preset(call, preset_id)
    await call.dispatch(DeletePreset(id=preset_id))
    # The worker would do it too, but a stack must not be seen without its history meanwhile.
    await forget_preset(call, preset_id)


async def _checked_config(call: Call, preset: PresetFields) -> JsonObject | None:
    if preset.config is None:
        if preset.kind != "static_text":
            raise broken_rule(f"A preset of the kind {preset.kind} needs a config.")
        return None
    config = {_CAMEL_CASE.get(key, key): value for key, value in preset.config.items()}
    try:
        known = msgspec.convert(config, PresetConfig)
    except msgspec.ValidationError as error:
        raise Invalid(f"config: {error}.") from None
    if preset.kind == "lorebook" and known.lorebook_id is None:
        raise broken_rule("A preset of the kind lorebook needs config.lorebookId.")
    reader = await call.read()
    if known.lorebook_id:
        found(await target_exists(reader, "lorebook", known.lorebook_id), "Lorebook")
    for server_id in known.mcp_server_ids or ():
        found(await target_exists(reader, "mcpServer", server_id), "MCP server")
    return config
