"""Removes what pointed at a deleted preset, lorebook or MCP server.

Reads hide such references from the moment of the deletion; these steps take them out for good.
"""

from collections.abc import Iterable
from contextlib import suppress

from projections.character_links import characters_linked_to
from projections.presets import presets_naming_server, presets_of_lorebook
from projections.stacks import characters_using_preset
from schemas.base import Command
from schemas.characters.built_in import history_entry
from schemas.characters.lorebook import LorebookDeleted
from schemas.characters.preset import DeletePreset, DropPresetServer, PresetDeleted
from schemas.characters.stack import DropPreset, UnlinkLorebook, UnlinkMcpServer
from schemas.problems import NotFound
from schemas.tools import McpServerDeleted
from shared.log.events import Recorded
from shared.scope import Scope
from shared.workers.worker import Step, Worker

_Deletions = PresetDeleted | LorebookDeleted | McpServerDeleted


def drop_preset(owner: str, character_id: str, preset_id: str) -> DropPreset:
    history = history_entry(owner, character_id)
    return DropPreset(id=character_id, preset_id=preset_id, history=history)


async def forget_preset(scope: Scope, preset_id: str) -> None:
    users = await characters_using_preset(await scope.read(), preset_id)
    await _dispatch_all(scope, [drop_preset(scope.owner, id, preset_id) for id in users])


async def _forget_lorebook(scope: Scope, book_id: str) -> None:
    reader = await scope.read()
    linked = await characters_linked_to(reader, book_id)
    presets = await presets_of_lorebook(reader, book_id)
    await _dispatch_all(scope, [UnlinkLorebook(id=id, lorebook_id=book_id) for id in linked])
    await _dispatch_all(scope, [DeletePreset(id=id, with_lorebook=True) for id in presets])


async def _forget_server(scope: Scope, server_id: str) -> None:
    reader = await scope.read()
    linked = await characters_linked_to(reader, server_id)
    presets = await presets_naming_server(reader, server_id)
    await _dispatch_all(scope, [UnlinkMcpServer(id=id, mcp_server_id=server_id) for id in linked])
    await _dispatch_all(scope, [DropPresetServer(id=id, mcp_server_id=server_id) for id in presets])


async def _dispatch_all(scope: Scope, commands: Iterable[Command]) -> None:
    for command in commands:
        with suppress(NotFound):  # Deleted meanwhile, and its references with it.
            await scope.dispatch(command)


async def _cascade(step: Step, recorded: Recorded[_Deletions]) -> None:
    match recorded.data:
        case PresetDeleted():
            await forget_preset(step, recorded.aggregate_id)
        case LorebookDeleted():
            await _forget_lorebook(step, recorded.aggregate_id)
        case McpServerDeleted():
            await _forget_server(step, recorded.aggregate_id)


CASCADES = Worker(name="remove-references", role="enrichment", events=_Deletions, step=_cascade)
