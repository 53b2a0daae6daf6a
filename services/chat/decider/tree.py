"""Decisions about the tree of messages.

The tree itself is in a read model. A command says which version of it was seen, and is refused
if the spot that it names may have gone since.
"""

from msgspec.structs import replace

from schemas.chat import commands, events
from schemas.problems import Problem
from services.chat.decider.state import ChatState


class TreeChanged(Problem):
    def __init__(self) -> None:
        super().__init__(409, "CHAT_CHANGED", "The chat's messages changed meanwhile. Try again.")


def decide_tree(state: ChatState, command: commands.TreeCommand) -> events.ChatEvent | None:
    if isinstance(command, commands.AddMessage) and command.message.id in state.recent_ids:
        return None
    state.check_idle()
    match command:
        case commands.AddMessage(message=message, under=under):
            parent_id = resolve(state, under) if under else state.head_id
            message = replace(message, parent_id=parent_id)
            return events.MessageAdded(message=message, branches=parent_id != state.head_id)
        case commands.HideMessage(message_id=message_id, hidden=hidden):
            return events.MessageVisibilityChanged(message_id=message_id, hidden=hidden)
        case commands.SwitchBranch():
            head_id = resolve(state, command.leaf)
            return None if head_id == state.head_id else events.BranchSwitched(head_id=head_id)
        case commands.DeleteMessages():
            if (command.seen_head_id, command.seen_additions) != (state.head_id, state.additions):
                raise TreeChanged
            return events.MessagesDeleted(
                message_ids=command.message_ids,
                run_ids=command.run_ids,
                head_id=resolve(state, command.new_head),
            )


def resolve(state: ChatState, place: commands.Place) -> str | None:
    if place.deletions != state.deletions:
        raise TreeChanged
    return place.message_id
