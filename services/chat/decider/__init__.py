"""The chat aggregate. Its append guard is the lock that lets one turn run at a time (P3)."""

from datetime import datetime

from schemas.chat import KIND, ChatNotFound, ChatWasDeleted, commands, events
from schemas.problems import InvalidStateTransition
from services.chat.decider.evolve import evolve
from services.chat.decider.state import ChatState
from services.chat.decider.tools import decide_tool
from services.chat.decider.tree import decide_tree
from services.chat.decider.turns import decide_turn
from shared.log.aggregate import Aggregate


def decide(
    state: ChatState, command: commands.ChatCommand, now: datetime
) -> events.ChatEvent | None:
    match command:
        case commands.CreateChat():
            return _create(state, command)
        case commands.ImportMessages():
            return _import(state, command)
        case commands.DeleteChat():
            return _delete(state)
        case _:
            if state.phase != "open":
                raise ChatNotFound
    if isinstance(command, commands.TurnCommand):
        return decide_turn(state, command, now)
    if isinstance(command, commands.ToolCommand):
        return decide_tool(state, command)
    if isinstance(command, commands.TreeCommand):
        return decide_tree(state, command)
    return _configure(state, command)


def _create(state: ChatState, command: commands.CreateChat) -> events.ChatCreated | None:
    if state.phase == "deleted":
        raise ChatWasDeleted
    if state.phase != "absent":
        return None
    return events.ChatCreated(
        character_id=command.character_id,
        fields=command.fields,
        model=command.model,
        history=command.history,
        greetings=command.greetings,
        awaits_import=command.awaits_import,
        extras=command.extras,
        created_at=command.created_at,
    )


def _import(state: ChatState, command: commands.ImportMessages) -> events.MessagesImported | None:
    if state.phase in ("absent", "deleted"):
        raise ChatNotFound
    if command.start > state.additions and state.phase == "importing":
        raise InvalidStateTransition("earlier messages are missing", "import", [])
    fresh = command.messages[state.additions - command.start :]
    if state.phase == "open" or not (fresh or command.is_last):
        return None
    return events.MessagesImported(
        messages=fresh, off_path=command.off_path, is_last=command.is_last, head_id=command.head_id
    )


def _delete(state: ChatState) -> events.ChatDeleted:
    if state.phase in ("absent", "deleted"):
        raise ChatNotFound
    state.check_idle()
    return events.ChatDeleted()


def _configure(state: ChatState, command: commands.SettingsCommand) -> events.ChatEvent | None:
    if command.changes == type(command.changes)():
        return None
    match command:
        case commands.ChangeChat():
            return events.ChatChanged(changes=command.changes)
        case commands.ConfigureHistory():
            return events.ChatHistoryConfigured(changes=command.changes)
        case commands.ConfigureModel():
            if command.only_if_unconnected and state.is_connected:
                return None
            return events.ChatModelConfigured(changes=command.changes)


CHAT = Aggregate(
    kind=KIND,
    state=ChatState,
    initial=ChatState(),
    commands=commands.ChatCommand,
    events=events.ChatEvent,
    evolve=evolve,
    decide=decide,
)
