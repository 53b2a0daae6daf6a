"""A preset keeps its kind for life, and a built-in one cannot be deleted."""

from datetime import datetime
from typing import Literal

from msgspec.structs import replace

from schemas.base import JsonObject, Shape
from schemas.characters.preset import (
    ChangePreset,
    CreatePreset,
    DeletePreset,
    DropPresetServer,
    PresetChanged,
    PresetChanges,
    PresetConfigChanged,
    PresetCreated,
    PresetDeleted,
)
from schemas.characters.problems import already_deleted, missing
from schemas.problems import Problem
from shared.log.aggregate import Aggregate

Commands = CreatePreset | ChangePreset | DropPresetServer | DeletePreset
Events = PresetCreated | PresetChanged | PresetConfigChanged | PresetDeleted


class PresetState(Shape):
    phase: Literal["new", "live", "deleted"] = "new"
    built_in: bool = False
    config: JsonObject | None = None


def evolve(state: PresetState, event: Events) -> PresetState:
    match event:
        case PresetCreated(fields=fields):
            return PresetState(phase="live", built_in=fields.built_in, config=fields.config)
        case PresetChanged():
            return state
        case PresetConfigChanged():
            return replace(state, config=event.config)
        case PresetDeleted():
            return PresetState(phase="deleted")


def decide(state: PresetState, command: Commands, _now: datetime) -> Events | None:
    match command:
        case CreatePreset():
            if state.phase == "deleted":
                raise already_deleted("Preset")
            return PresetCreated(fields=command.fields) if state.phase == "new" else None
        case _ if state.phase != "live":
            raise missing("Preset")
        case ChangePreset(changes=changes):
            return None if changes == PresetChanges() else PresetChanged(changes=changes)
        case DropPresetServer(mcp_server_id=server_id):
            config = state.config or {}
            named: list[str] = config.get("mcpServerIds") or []
            kept = [id for id in named if id != server_id]
            changed = config | {"mcpServerIds": kept}
            return PresetConfigChanged(config=changed) if server_id in named else None
        case DeletePreset():
            if state.built_in and not command.with_lorebook:
                message = "A built-in preset cannot be deleted."
                raise Problem(400, "CANNOT_DELETE_BUILT_IN_PRESET", message)
            return PresetDeleted()


PRESET = Aggregate(
    kind="preset",
    state=PresetState,
    initial=PresetState(),
    commands=Commands,
    events=Events,
    evolve=evolve,
    decide=decide,
)
