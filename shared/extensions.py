"""The one door through which features and plugins add to Hearthlog."""

from collections.abc import Awaitable, Callable, Iterable
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from pydantic_settings import BaseSettings

from schemas.base import Request, Shape
from shared.ids import is_id
from shared.log.aggregate import Aggregate
from shared.log.events import EventTypes, members
from shared.observer import Observer
from shared.readmodels.projection import Projection
from shared.settings import Settings, SetupError, load_settings
from shared.workers.failures import STEP

if TYPE_CHECKING:
    import click
    from starlette.requests import Request as HttpRequest

    from shared.http.call import User
    from shared.http.routes import Route, Routes
    from shared.runtime import Runtime
    from shared.scope import Scope
    from shared.workers.worker import Worker

ENTRY_POINT_GROUP = "hearthlog.extensions"
ROLES = ("gateway", "projector", "llm", "tools", "enrichment")
"""The trusted roles. The sandbox is none of them, and loads no extension."""

T = TypeVar("T")
S = TypeVar("S", bound=BaseSettings)
R = TypeVar("R", bound=Request[Any])

Authenticator = Callable[["Runtime", "HttpRequest"], Awaitable["User | None"]]


@dataclass(frozen=True, kw_only=True)
class Tool:
    """A tool that a character can be given. It runs in the `tools` role, for the chat's owner."""

    name: str
    description: str
    input: type[Shape]
    run: Callable[["Scope", Any], Awaitable[str | Shape]]
    read_only: bool = False


class Answer(NamedTuple):
    role: str
    request: type[Request[Any]]
    handler: Callable[["Scope", Any], Awaitable[Any]]


class Resource(NamedTuple):
    type: type[Any]
    open: Callable[["Runtime"], AbstractAsyncContextManager[Any]]
    roles: frozenset[str] | None


class Task(NamedTuple):
    role: str
    run: Callable[["Runtime"], Awaitable[None]]


class ExtensionContext:
    """Collects what each `register(context)` declares. Nothing connects or runs here."""

    def __init__(self) -> None:
        self.settings: dict[type[BaseSettings], BaseSettings] = {}
        self.event_types = EventTypes()
        self.aggregates: dict[str, Aggregate[Any]] = {}
        self.projections: list[Projection] = []
        self.routes: list[Route] = []
        self.workers: dict[str, Worker] = {}
        self.answers: dict[str, Answer] = {}
        self.resources: list[Resource] = []
        self.tasks: list[Task] = []
        self.tools: dict[str, Tool] = {}
        self.cli_commands: dict[str, click.Command] = {}
        self.welcomes: list[Callable[[Scope], Awaitable[object]]] = []
        self.authenticators: list[Authenticator] = []
        self.observers: list[Observer] = []
        self.plugins: list[str] = []
        self.add_settings(Settings)
        self.add_aggregate(STEP)

    def add_settings(self, kind: type[S]) -> S:
        """Load and check a class of settings. Asking again gives the same values."""
        loaded = self.settings.get(kind)
        if not isinstance(loaded, kind):
            loaded = self.settings[kind] = load_settings(kind)
        return loaded

    def add_aggregate(self, aggregate: Aggregate[Any]) -> None:
        _add_once(self.aggregates, aggregate.kind, aggregate)
        for event in members(aggregate.events):
            self.event_types.add(aggregate.kind, event)

    def add_projection(self, projection: Projection) -> None:
        self.projections.append(projection)

    def add_routes(self, routes: "Routes") -> None:
        self.routes.extend(routes.declared)

    def add_worker(self, worker: "Worker") -> None:
        _check_role(worker.role)
        _add_once(self.workers, worker.name, worker)

    def add_answer(
        self, role: str, request: type[R], handler: Callable[["Scope", R], Awaitable[Any]]
    ) -> None:
        """Answer `scope.ask(request)` in that role."""
        _add_once(self.answers, request.__name__, Answer(_check_role(role), request, handler))

    def add_resource(
        self,
        type: type[T],
        open: Callable[["Runtime"], AbstractAsyncContextManager[T]],
        roles: Iterable[str] | None = None,
    ) -> None:
        """Something that lives as long as a process of these roles, found by `scope.get(type)`."""
        wanted = None if roles is None else frozenset(map(_check_role, roles))
        self.resources.append(Resource(type, open, wanted))

    def add_task(self, role: str, run: Callable[["Runtime"], Awaitable[None]]) -> None:
        """Background work in every process of that role. It is started again if it raises."""
        self.tasks.append(Task(_check_role(role), run))

    def add_tool(self, tool: Tool) -> None:
        if not is_id(tool.name):  # A provider would refuse every request that offers it.
            raise ValueError(f"a tool's name may have up to 64 of A-Za-z0-9_-, not {tool.name!r}")
        _add_once(self.tools, tool.name, tool)

    def add_cli_command(self, command: "click.Command") -> None:
        """A subcommand of `hearthlog`."""
        _add_once(self.cli_commands, command.name or "", command)

    def add_welcome(self, step: Callable[["Scope"], Awaitable[object]]) -> None:
        """Runs before a new user's first request. It may run twice, so it derives its ids."""
        self.welcomes.append(step)

    def add_authenticator(self, authenticate: Authenticator) -> None:
        """Tried in order. Give None for a request that carries no credentials of your kind."""
        self.authenticators.append(authenticate)

    def add_observer(self, observer: Observer) -> None:
        self.observers.append(observer)

    def load_plugins(self) -> None:
        for plugin in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda each: each.name):
            try:
                plugin.load()(self)
            except Exception as error:
                raise SetupError(f"The plugin {plugin.name} failed to load: {error!r}") from error
            self.plugins.append(plugin.name)


def _add_once(known: dict[str, T], name: str, value: T) -> None:
    if name in known:
        raise ValueError(f"the name {name} is taken")
    known[name] = value


def _check_role(role: str) -> str:
    if role not in ROLES:
        raise ValueError(f"{role} is not one of the roles: {', '.join(ROLES)}")
    return role
