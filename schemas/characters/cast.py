"""Everything that a turn needs to know about who is talking."""

from typing import Literal

from schemas.base import Shape
from schemas.characters.character import Character
from schemas.characters.persona import UserPersona
from schemas.characters.preset import PresetConfig, PresetKind
from schemas.characters.stack import Placement


class StackItem(Placement):
    """A stack entry together with its preset."""

    id: str
    preset_id: str
    title: str
    kind: PresetKind
    content: str | None = None
    config: PresetConfig = PresetConfig()


class BookRef(Shape):
    id: str
    name: str
    revision: str
    """Changes whenever the book or an entry does."""
    scope: Literal["chat", "character", "global"]


class Cast(Shape):
    character: Character
    persona: UserPersona | None
    stack: tuple[StackItem, ...]
    books: tuple[BookRef, ...]
    """Each book once, the one with the highest priority first."""
    linked_server_ids: tuple[str, ...]

    @property
    def server_ids(self) -> list[str]:
        """The MCP servers on offer. A preset that names servers offers those, linked or not."""
        choices = [item.config.mcp_server_ids for item in self._tool_items if item.is_enabled]
        if not self._tool_items:
            return list(self.linked_server_ids)
        named = (self.linked_server_ids if ids is None else ids for ids in choices)
        return list(dict.fromkeys(server_id for ids in named for server_id in ids))

    @property
    def built_in_tools(self) -> list[str]:
        is_off = self._tool_items and not any(item.is_enabled for item in self._tool_items)
        return [] if is_off else list(self.character.built_in_tools)

    @property
    def _tool_items(self) -> list[StackItem]:
        return [item for item in self.stack if item.kind == "mcp_tools"]
