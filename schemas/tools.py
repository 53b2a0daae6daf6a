"""Tools for characters: what is on offer, what a call gives back, and MCP servers."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import UNSET, Meta, UnsetType, field

from schemas.base import Command, Event, JsonObject, Query, Request, Shape, Tombstone
from schemas.fields import MASK
from schemas.llm import ToolDefinition
from schemas.problems import NotFound, Problem

SERVER_KIND = "mcp_server"

ApprovalPolicy = Literal["never", "always", "unsafe"]
ServerStatus = Literal["unknown", "ok", "error"]

ServerName = Annotated[str, Meta(max_length=200, pattern=r"\S")]
Setting = Annotated[str, Meta(max_length=32_000)]
Arguments = Annotated[list[Setting], Meta(max_length=200)]
Variables = Annotated[dict[Annotated[str, Meta(max_length=200)], Setting], Meta(max_length=200)]


class McpServerNotFound(NotFound):
    def __init__(self) -> None:
        super().__init__("MCP server", "MCP_SERVER_NOT_FOUND")


class McpServerUnavailable(Problem):
    def __init__(self, reason: str) -> None:
        super().__init__(502, "MCP_SERVER_UNAVAILABLE", reason)


class ToolTarget(Shape):
    """Where a call runs and under which rules. It is stored with each call."""

    server_id: str | None
    """None for a built-in tool."""
    tool: str
    """The tool's own name."""
    needs_approval: bool = False
    repeatable: bool = False
    """Marked read-only or idempotent, so a call cut short by a crash may run again."""


class OfferedTool(Shape):
    name: str
    """The name that the model sees: legal for every provider and unique in its offer."""
    description: str
    input_schema: JsonObject
    target: ToolTarget


class ToolOffer(Shape):
    tools: list[OfferedTool] = field(default_factory=list[OfferedTool])
    warnings: list[str] = field(default_factory=list[str])
    """One sentence for each server or tool that had to be left out."""

    @property
    def definitions(self) -> tuple[ToolDefinition, ...]:
        return tuple(
            ToolDefinition(
                name=tool.name, description=tool.description, parameters=tool.input_schema
            )
            for tool in self.tools
        )


class OfferTools(Request[ToolOffer]):
    """The tools behind a character's links. Disabled and deleted servers are skipped."""

    server_ids: list[str]
    taken: list[str]
    """The names of the built-in tools in the same offer."""


class CheckArguments(Request[list[str]]):
    """What is wrong with these arguments by the tool's schema; empty if they fit."""

    server_id: str
    tool: str
    arguments: JsonObject


class ToolOutcome(Shape):
    content: str
    """The text that the model reads."""
    results: JsonObject
    """The MCP result (`content`, `structuredContent`, `isError`), or `error` if there is none."""

    @classmethod
    def failure(cls, code: str, message: str) -> "ToolOutcome":
        return cls(content=f"Error: {message}", results={"error": code, "message": message})


class CallBuiltInTool(Request[ToolOutcome]):
    """A call from outside any chat."""

    tool: str
    arguments: JsonObject


class Decision(Shape):
    decision: Literal["approve", "deny"]
    arguments: JsonObject | None = None
    """To run with in place of the model's. They must fit the tool's schema."""
    comment: Annotated[str, Meta(max_length=10_000)] | None = None
    """The model reads it with the result."""


class ToolDescription(Shape):
    name: str
    title: str | None = None
    description: str
    input_schema: JsonObject
    output_schema: JsonObject | None = None
    read_only: bool
    idempotent: bool
    needs_approval: bool


class ServerConfig(Shape):
    """A server has a `command` or a `url`. What may be secret is in `ServerSecrets` instead."""

    name: str
    command: str | None = None
    args: list[str] = field(default_factory=list[str])
    url: str | None = None
    """With a mask in place of the query, where hosted servers often take their key."""
    env_names: list[str] = field(default_factory=list[str])
    header_names: list[str] = field(default_factory=list[str])
    secret: str | None = None
    """Refers to the stored `ServerSecrets`."""
    is_enabled: bool = True
    approval: ApprovalPolicy = "unsafe"
    allow_private: bool = False
    """An administrator chose the URL, so it may lead to a non-public address."""

    def asks_before(self, *, read_only: bool) -> bool:
        return self.approval == "always" or (self.approval == "unsafe" and not read_only)


class ServerSecrets(Shape):
    env: dict[str, str] = field(default_factory=dict[str, str])
    headers: dict[str, str] = field(default_factory=dict[str, str])
    query: str = ""


class ServerHealth(Shape):
    status: ServerStatus = "unknown"
    last_checked_at: datetime | None = None
    tool_count: int | None = None


class StoredServer(Shape):
    id: str
    config: ServerConfig


class CreateMcpServer(Command):
    config: ServerConfig


class ChangeMcpServer(Command):
    config: ServerConfig
    health: ServerHealth
    revision: int
    """The revision that the change was worked out from."""


class RecordMcpServerCheck(Command):
    health: ServerHealth
    revision: int
    """The revision that was checked."""


class DeleteMcpServer(Command):
    pass


class McpServerCreated(Event):
    config: ServerConfig


class McpServerChanged(Event):
    config: ServerConfig
    health: ServerHealth
    revision: int


class McpServerChecked(Event):
    health: ServerHealth


class McpServerDeleted(Tombstone):
    pass


ServerCommand = CreateMcpServer | ChangeMcpServer | RecordMcpServerCheck | DeleteMcpServer
ServerEvent = McpServerCreated | McpServerChanged | McpServerChecked | McpServerDeleted


class ServerListing(Shape):
    tools: list[ToolDescription] = field(default_factory=list[ToolDescription])
    error: str | None = None


class ListServerTools(Request[ServerListing]):
    """Asks the server itself, starting it if need be."""

    server_id: str
    reset: bool = False
    timeout_ms: int


class NewMcpServer(Shape):
    name: ServerName
    command: Setting | None = None
    args: Arguments = field(default_factory=list[str])
    env: Variables = field(default_factory=dict[str, str])
    url: Setting | None = None
    headers: Variables = field(default_factory=dict[str, str])
    is_enabled: bool = True
    approval: ApprovalPolicy = "unsafe"


class McpServerPatch(Shape):
    name: ServerName | UnsetType = UNSET
    command: Setting | UnsetType | None = UNSET
    args: Arguments | UnsetType = UNSET
    env: Variables | UnsetType = UNSET
    url: Setting | UnsetType | None = UNSET
    headers: Variables | UnsetType = UNSET
    is_enabled: bool | UnsetType = UNSET
    approval: ApprovalPolicy | UnsetType = UNSET
    status: ServerStatus | UnsetType = UNSET
    last_checked_at: Annotated[datetime, Meta(tz=True)] | UnsetType | None = UNSET
    tool_count: Annotated[int, Meta(ge=0, le=1_000_000)] | UnsetType | None = UNSET


class McpServer(Shape):
    id: str
    name: str
    command: str
    """Empty for a server that is reached by URL."""
    args: list[str]
    env: dict[str, str]
    url: str | None
    headers: dict[str, str]
    is_enabled: bool
    approval: ApprovalPolicy
    status: ServerStatus
    last_checked_at: datetime | None
    tool_count: int | None

    @classmethod
    def of(cls, id: str, config: ServerConfig, health: ServerHealth) -> "McpServer":
        return cls(
            id=id,
            name=config.name,
            command=config.command or "",
            args=config.args,
            env=dict.fromkeys(config.env_names, MASK),
            url=config.url,
            headers=dict.fromkeys(config.header_names, MASK),
            is_enabled=config.is_enabled,
            approval=config.approval,
            status=health.status,
            last_checked_at=health.last_checked_at,
            tool_count=health.tool_count,
        )


class StatusQuery(Query):
    reset: Literal["true", "1", "false", "0"] = "false"
    timeout_ms: Annotated[int, Meta(gt=0, le=120_000)] = 5000


class McpServerStatus(Shape, omit_defaults=True):
    server_id: str
    status: Literal["ok", "error"]
    checked_at: datetime | None = None
    tool_count: int | None = None
    error: str | None = None
