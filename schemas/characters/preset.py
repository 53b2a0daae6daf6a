"""Presets: the reusable pieces that prompt stacks are made of."""

from typing import Annotated, Literal

import msgspec
from msgspec import UNSET, UnsetType

from schemas.base import Command, Event, Id, JsonObject, Shape, Tombstone
from schemas.fields import Name, Positive

PresetKind = Literal["static_text", "lorebook", "history", "mcp_tools"]


class PresetConfig(Shape):
    """The keys of a preset's `config` that have an effect. Null leaves a setting as it is."""

    lorebook_id: Id | None = None
    history_enabled: bool | None = None
    message_limit: Positive | None = None
    lore_scan_token_limit: Positive | None = None
    mcp_server_ids: Annotated[tuple[Id, ...], msgspec.Meta(max_length=1000)] | None = None


class PresetFields(Shape):
    title: Name
    description: str = ""
    kind: PresetKind = "static_text"
    content: str | None = None
    built_in: bool = False
    config: JsonObject | None = None


class PresetChanges(Shape):
    title: Name | UnsetType = UNSET
    description: str | UnsetType = UNSET
    content: str | UnsetType | None = UNSET


class Preset(PresetFields):
    id: str


class CreatePreset(Command):
    fields: PresetFields


class ChangePreset(Command):
    changes: PresetChanges


class DropPresetServer(Command):
    mcp_server_id: str


class DeletePreset(Command):
    with_lorebook: bool = False
    """Its book has gone, which takes even a built-in preset along."""


class PresetCreated(Event):
    fields: PresetFields


class PresetChanged(Event):
    changes: PresetChanges


class PresetConfigChanged(Event):
    config: JsonObject


class PresetDeleted(Tombstone):
    pass
