"""One live session with one MCP server."""

import asyncio
import math
import time
from collections.abc import Generator
from contextlib import contextmanager, suppress
from importlib.metadata import version

import anyio
import httpx2
from mcp import Client, MCPError, types
from mcp.client.subscriptions import ListenNotSupportedError, SubscriptionLost
from mcp.shared.exceptions import ConnectionClosedError, SessionNotFoundError
from pydantic import ValidationError

from schemas.base import JsonObject
from schemas.tools import ServerConfig, ServerSecrets, ToolDescription
from services.tools.client.transports import Diagnostics, transport
from services.tools.faults import CallLost, CallRefused, NotDelivered, ServerFault
from services.tools.secrets import secret_values
from shared.encoding import to_json
from shared.redaction import Redactor

# The first `npx` or `uvx` start downloads the server.
START_SECONDS = 120
MAX_TOOLS = 1000
MAX_PAGES = 1000
MAX_LISTING_BYTES = 2_000_000
# Not every server announces changes.
LISTING_SECONDS = 60
_EMPTY_CURSORS_SINCE = "2026-07-28"
_IDENTITY = types.Implementation(name="hearthlog", version=version("hearthlog"))


class Connection:
    """Starts at once. It is never reopened: when it has `ended`, make another."""

    def __init__(self, config: ServerConfig, secrets: ServerSecrets, idle_seconds: float) -> None:
        self.config = config
        self.redactor = Redactor(secret_values(secrets))
        self._started_at = time.monotonic()
        self._idle_seconds = idle_seconds
        self._users = 0
        self._client: Client | None = None
        self._failure = "The server stopped."
        self._settled = asyncio.Event()
        self._diagnostics = Diagnostics(on_exit=self.close)
        self._listing: list[ToolDescription] = []
        self._listing_expires = 0.0
        self._listing_lock = asyncio.Lock()
        self._life = anyio.CancelScope(deadline=anyio.current_time() + START_SECONDS)
        self.task = asyncio.create_task(self._live(secrets))

    @property
    def ended(self) -> bool:
        return self._life.cancel_called or self.task.done()

    @property
    def age(self) -> float:
        return time.monotonic() - self._started_at

    @property
    def starting(self) -> bool:
        return not self._settled.is_set()

    def close(self) -> None:
        self._life.cancel()

    async def ready(self) -> Client:
        await self._settled.wait()
        if self._client is None:
            raise NotDelivered(self._explain(self._failure))
        return self._client

    async def tools(self, *, fresh: bool = False) -> list[ToolDescription]:
        client = await self.ready()
        with self._in_use():
            async with self._listing_lock:
                if fresh or time.monotonic() >= self._listing_expires:
                    # Set first, so that a change announced in mid-listing still counts.
                    self._listing_expires = time.monotonic() + LISTING_SECONDS
                    try:
                        self._listing = await self._list(client)
                    except BaseException:
                        self._listing_expires = 0
                        raise
        return self._listing

    async def call(self, tool: str, arguments: JsonObject) -> JsonObject:
        client = await self.ready()
        with self._in_use():
            result = await client.call_tool(tool, arguments)
        sent = result.model_dump(mode="json", by_alias=True, exclude_none=True)
        kept = {"content": self.redactor.json(sent["content"]), "isError": result.is_error}
        if result.structured_content is not None:
            kept["structuredContent"] = self.redactor.json(result.structured_content, keys=True)
        return kept

    async def _live(self, secrets: ServerSecrets) -> None:
        try:
            with self._life:
                async with Client(
                    transport(self.config, secrets, self._diagnostics),
                    client_info=_IDENTITY,
                    message_handler=self._on_message,
                    # The tool has run by then, so its result is worth having in any shape.
                    validate_tool_results=False,
                    cache=None,
                ) as client:
                    self._client = client
                    self._life.deadline = anyio.current_time() + self._idle_seconds
                    self._settled.set()
                    await self._listen(client)
                    await anyio.sleep_forever()
        except Exception as error:
            self._failure = _reason(error)
        finally:
            if self.starting and self.age >= START_SECONDS:
                self._failure = f"The server did not start within {START_SECONDS} s."
            self._client = None
            self._settled.set()

    async def _listen(self, client: Client) -> None:
        """Since protocol 2026-07-28 a server announces changes only to those who subscribe."""
        capability = client.server_capabilities.tools
        if capability and capability.list_changed:
            with suppress(ListenNotSupportedError, SubscriptionLost, MCPError):
                async with client.listen(tools_list_changed=True) as changes:
                    async for _ in changes:
                        self._listing_expires = 0

    async def _on_message(self, message: types.ServerNotification | Exception) -> None:
        if isinstance(message, types.ToolListChangedNotification):
            self._listing_expires = 0

    async def _list(self, client: Client) -> list[ToolDescription]:
        if client.server_capabilities.tools is None:
            return []
        found: dict[str, ToolDescription] = {}
        cursor, size = None, 0
        for _ in range(MAX_PAGES):
            page = await client.list_tools(cursor=cursor)
            described = {tool.name: self._describe(tool) for tool in page.tools}
            size += len(to_json([tool for name, tool in described.items() if name not in found]))
            if size > MAX_LISTING_BYTES:
                raise CallRefused(f"The server's tool list is over {MAX_LISTING_BYTES:,} bytes.")
            found |= described
            if len(found) > MAX_TOOLS:
                break
            # An empty cursor is now one like any other, but older servers end with it.
            is_modern = client.protocol_version >= _EMPTY_CURSORS_SINCE
            if page.next_cursor is None or not (page.next_cursor or is_modern):
                return list(found.values())
            if page.next_cursor == cursor:
                raise CallRefused("The server's tool list repeats a page without end.")
            cursor = page.next_cursor
        raise CallRefused(f"The server lists more than {MAX_TOOLS:,} tools or pages.")

    def _describe(self, tool: types.Tool) -> ToolDescription:
        hints = tool.annotations or types.ToolAnnotations()
        title = tool.title or hints.title
        return ToolDescription(
            name=tool.name,
            title=title and self.redactor.text(title),
            description=self.redactor.text(tool.description or ""),
            input_schema=self.redactor.json(tool.input_schema),
            output_schema=tool.output_schema and self.redactor.json(tool.output_schema),
            read_only=bool(hints.read_only_hint),
            idempotent=bool(hints.idempotent_hint),
            needs_approval=self.config.asks_before(read_only=bool(hints.read_only_hint)),
        )

    @contextmanager
    def _in_use(self) -> Generator[None]:
        """Hold off the idle timer, and turn whatever goes wrong into a redacted `ServerFault`."""
        self._users += 1
        self._life.deadline = math.inf
        try:
            yield
        except ServerFault:
            raise
        except Exception as error:
            raise self._fault(error) from None
        finally:
            self._users -= 1
            if not self._users:
                self._life.deadline = anyio.current_time() + self._idle_seconds

    def _fault(self, error: Exception) -> ServerFault:
        if isinstance(error, SessionNotFoundError):
            self.close()
            return NotDelivered(self._explain(_reason(error)))
        http_failure = self.config.url and self._diagnostics.output
        if http_failure or isinstance(error, ConnectionClosedError) or self.ended:
            self.close()
            return CallLost(self._explain(_reason(error)))
        return CallRefused(self.redactor.text(_reason(error))[:2000])

    def _explain(self, reason: str) -> str:
        # Cut only after redacting, or half a secret could remain.
        output = self.redactor.text(self._diagnostics.output.decode(errors="replace"))
        return f"{self.redactor.text(reason)[:500]} {output.strip()[-500:]}".strip()


def _reason(error: BaseException) -> str:
    match error:
        case BaseExceptionGroup(exceptions=[BaseException() as first, *_]):
            return _reason(first)
        case ConnectionClosedError(__cause__=Exception() as cause):
            return _reason(cause)
        case ConnectionClosedError(message="Connection closed"):
            return "The server stopped."
        case ValidationError():
            # Its own text quotes the input in part, which redaction could miss.
            return "The server's answer does not follow the protocol."
        case httpx2.ConnectError() | httpx2.ConnectTimeout():
            return f"Cannot connect: {str(error) or 'timed out'}."
        case _:
            return f"{str(error).rstrip('.') or type(error).__name__}."
