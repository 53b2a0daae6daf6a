"""A character guards its prompt stack and its links."""

from datetime import datetime
from typing import Literal

from msgspec.structs import replace

from schemas.base import Event, Shape
from schemas.characters.built_in import history_entry_id, lorebook_preset_id
from schemas.characters.character import (
    AvatarChanged,
    ChangeCharacter,
    CharacterChanged,
    CharacterChanges,
    CharacterCreated,
    CharacterDeleted,
    CreateCharacter,
    DeleteCharacter,
    SetAvatar,
)
from schemas.characters.problems import already_deleted, missing, too_many
from schemas.characters.stack import (
    MAX_STACK_ENTRIES,
    AttachPreset,
    ChangeStackEntry,
    DetachPreset,
    DropPreset,
    LinkLorebook,
    LinkMcpServer,
    LorebookLinked,
    LorebookUnlinked,
    McpServerLinked,
    McpServerUnlinked,
    ReorderStack,
    ReplaceStack,
    StackChanged,
    UnlinkLorebook,
    UnlinkMcpServer,
)
from schemas.problems import Problem
from services.characters.deciders import stack as stacks
from shared.log.aggregate import Aggregate

StackCommands = (
    AttachPreset | ChangeStackEntry | DetachPreset | DropPreset | ReorderStack | ReplaceStack
)
LinkCommands = LinkLorebook | UnlinkLorebook | LinkMcpServer | UnlinkMcpServer
Commands = (
    CreateCharacter | ChangeCharacter | SetAvatar | DeleteCharacter | StackCommands | LinkCommands
)
Events = (
    CharacterCreated
    | CharacterChanged
    | AvatarChanged
    | CharacterDeleted
    | StackChanged
    | LorebookLinked
    | LorebookUnlinked
    | McpServerLinked
    | McpServerUnlinked
)


class CharacterState(Shape):
    phase: Literal["new", "live", "deleted"] = "new"
    stack: stacks.Stack = ()
    lorebook_ids: tuple[str, ...] = ()
    server_ids: tuple[str, ...] = ()


def evolve(state: CharacterState, event: Events) -> CharacterState:
    match event:
        case CharacterCreated():
            return CharacterState(phase="live", stack=event.stack, lorebook_ids=event.lorebook_ids)
        case CharacterDeleted():
            return CharacterState(phase="deleted")
        case LorebookLinked(lorebook_id=id):
            return replace(state, stack=event.stack, lorebook_ids=(*state.lorebook_ids, id))
        case LorebookUnlinked(lorebook_id=id):
            return replace(state, stack=event.stack, lorebook_ids=_but(state.lorebook_ids, id))
        case StackChanged():
            return replace(state, stack=event.stack)
        case McpServerLinked(mcp_server_id=id):
            return replace(state, server_ids=(*state.server_ids, id))
        case McpServerUnlinked(mcp_server_id=id):
            return replace(state, server_ids=_but(state.server_ids, id))
        case CharacterChanged() | AvatarChanged():
            return state


def decide(state: CharacterState, command: Commands, _now: datetime) -> Event | None:
    if isinstance(command, CreateCharacter):
        return _create(state, command)
    if state.phase != "live":
        raise missing("Character")
    match command:
        case ChangeCharacter(changes=changes):
            return None if changes == CharacterChanges() else CharacterChanged(changes=changes)
        case SetAvatar():
            return AvatarChanged(avatar=command.avatar)
        case DeleteCharacter():
            return CharacterDeleted()
        case LinkLorebook() | UnlinkLorebook() | LinkMcpServer() | UnlinkMcpServer():
            return _link(state, command)
        case _:
            stack = _restack(state, command)
            return None if stack == state.stack else StackChanged(stack=_bounded(stack))


def _create(state: CharacterState, command: CreateCharacter) -> CharacterCreated | None:
    if state.phase == "deleted":
        raise already_deleted("Character")
    if state.phase == "live":
        return None
    return CharacterCreated(
        fields=command.fields,
        stack=_bounded(stacks.with_books(command.stack, command.lorebook_ids, seed=command.id)),
        lorebook_ids=command.lorebook_ids,
        avatar=command.avatar,
        origin=command.origin,
    )


def _link(state: CharacterState, command: LinkCommands) -> Event | None:
    match command:
        case LinkLorebook(lorebook_id=id) if id not in state.lorebook_ids:
            stack = stacks.with_books(state.stack, [id], seed=command.id)
            return LorebookLinked(lorebook_id=id, stack=_bounded(stack))
        case UnlinkLorebook(lorebook_id=id) if id in state.lorebook_ids:
            stack = stacks.drop_preset(state.stack, lorebook_preset_id(id))
            return LorebookUnlinked(lorebook_id=id, stack=stack)
        case LinkMcpServer(mcp_server_id=id) if id not in state.server_ids:
            return McpServerLinked(mcp_server_id=id)
        case UnlinkMcpServer(mcp_server_id=id) if id in state.server_ids:
            return McpServerUnlinked(mcp_server_id=id)
        case _:
            return None


def _restack(state: CharacterState, command: StackCommands) -> stacks.Stack:
    stack = state.stack
    match command:
        case AttachPreset():
            return stacks.attach(stack, command.entry, command.position)
        case ChangeStackEntry():
            return stacks.change(stack, command.entry_id, command.changes)
        case DetachPreset(entry_id=id):
            if stacks.find(stack, id).id == history_entry_id(command.id):
                message = "The history cannot leave the stack. Disable it instead."
                raise Problem(400, "CANNOT_DELETE_HISTORY_PROMPT", message)
            return stacks.with_books(stacks.without(stack, id), state.lorebook_ids, seed=id)
        case DropPreset():
            return stacks.drop_preset(stack, command.preset_id, command.history)
        case ReorderStack():
            return stacks.reorder(stack, command.ids)
        case ReplaceStack():
            replaced = (*command.entries, *(each for each in stack if each.id in command.keep))
            return stacks.with_books(replaced, state.lorebook_ids, seed=command.id)


def _bounded(stack: stacks.Stack) -> stacks.Stack:
    if len(stack) > MAX_STACK_ENTRIES:
        raise too_many(MAX_STACK_ENTRIES, "entries in a prompt stack")
    return stack


def _but(ids: tuple[str, ...], id: str) -> tuple[str, ...]:
    return tuple(each for each in ids if each != id)


CHARACTER = Aggregate(
    kind="character",
    state=CharacterState,
    initial=CharacterState(),
    commands=Commands,
    events=Events,
    evolve=evolve,
    decide=decide,
)
