"""The life of one registered MCP server."""

from datetime import datetime
from typing import assert_never

from msgspec.structs import replace

from schemas.base import Shape
from schemas.problems import Problem
from schemas.tools import (
    SERVER_KIND,
    ChangeMcpServer,
    CreateMcpServer,
    DeleteMcpServer,
    McpServerChanged,
    McpServerChecked,
    McpServerCreated,
    McpServerDeleted,
    McpServerNotFound,
    RecordMcpServerCheck,
    ServerCommand,
    ServerConfig,
    ServerEvent,
    ServerHealth,
)
from shared.log.aggregate import Aggregate


class Server(Shape):
    config: ServerConfig | None = None
    health: ServerHealth = ServerHealth()
    revision: int = 0
    deleted: bool = False


class ChangedMeanwhile(Problem):
    def __init__(self) -> None:
        super().__init__(409, "CONFLICT", "The MCP server was changed meanwhile. Try again.")


def evolve(state: Server, event: ServerEvent) -> Server:
    match event:
        case McpServerCreated():
            return Server(config=event.config, revision=1)
        case McpServerChanged():
            return Server(config=event.config, health=event.health, revision=event.revision)
        case McpServerChecked():
            return replace(state, health=event.health)
        case McpServerDeleted():
            return Server(deleted=True)
        case _:
            assert_never(event)


def decide(state: Server, command: ServerCommand, now: datetime) -> ServerEvent | None:
    if state.deleted or not (state.revision or isinstance(command, CreateMcpServer)):
        raise McpServerNotFound
    match command:
        case CreateMcpServer():
            return None if state.revision else McpServerCreated(config=command.config)
        case ChangeMcpServer():
            if command.revision != state.revision:
                raise ChangedMeanwhile
            return McpServerChanged(
                config=command.config, health=command.health, revision=state.revision + 1
            )
        case RecordMcpServerCheck():
            current = command.revision == state.revision
            return McpServerChecked(health=command.health) if current else None
        case DeleteMcpServer():
            return McpServerDeleted()
        case _:
            assert_never(command)


SERVER = Aggregate(
    kind=SERVER_KIND,
    state=Server,
    initial=Server(),
    commands=ServerCommand,
    events=ServerEvent,
    evolve=evolve,
    decide=decide,
)
