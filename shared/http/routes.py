"""Routes, declared by typed handlers and bound to no application.

A handler takes `call: Call`, then any of: the path's parameters, `body` (a shape, or bytes) and
`query` (a `Query`). It gives a shape, a list, `Json`, None for 204, or a Starlette response.
"""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypedDict, TypeVar, Unpack, cast, get_type_hints

from starlette.responses import Response

from schemas.problems import Unavailable
from shared.encoding import clean, to_json
from shared.http.call import Call
from shared.http.inputs import decode_body, decode_query
from shared.http.sse import MEDIA_TYPE, EventStream
from shared.ids import is_id
from shared.log.commands import OutcomeUnknown
from shared.readmodels.reads import Json

Handler = TypeVar("Handler", bound=Callable[..., Awaitable[Any]])
Access = Literal["user", "admin", "public"]

MAX_BODY_BYTES = 4 << 20
# Stands in for a malformed id, so that each handler gives its own 404.
_NO_SUCH_ID = "00000000-0000-0000-0000-000000000000"


class Options(TypedDict, total=False):
    status: int
    aliases: Sequence[str]
    access: Access
    max_bytes: int
    cost: int
    returns: Mapping[int, Any]


@dataclass(frozen=True)
class Route:
    method: str
    paths: Sequence[str]
    """The documented path, then its aliases."""
    handler: Callable[..., Awaitable[Any]]
    tag: str | None
    status: int = 200
    access: Access = "user"
    max_bytes: int = MAX_BODY_BYTES
    cost: int = 1
    """Under a rate limit: 0 is not counted, and 10 may use only a tenth of the limit."""
    returns: Mapping[int, Any] = field(default_factory=dict[int, Any])
    """Answers that the return type does not show: a type, or media types, by status."""

    @cached_property
    def hints(self) -> dict[str, Any]:
        return get_type_hints(self.handler, include_extras=True)

    @cached_property
    def can_stream(self) -> bool:
        return MEDIA_TYPE in self.returns.values() or self.hints.get("return") is EventStream

    async def respond(self, call: Call, parameters: Mapping[str, str]) -> Response:
        arguments: dict[str, Any] = {
            name: _NO_SUCH_ID if name.endswith("_id") and not is_id(value) else clean(value)
            for name, value in parameters.items()
        }
        if query := self.hints.get("query"):
            arguments["query"] = decode_query(call.request.query_params, query)
        if body := self.hints.get("body"):
            data = await call.body(self.max_bytes)
            arguments["body"] = data if body is bytes else decode_body(data, body)
        try:
            result = await self.handler(call, **arguments)
        except Unavailable as error:
            # A plain 503 tells the client that nothing was stored.
            if call.has_written and not isinstance(error, OutcomeUnknown):
                raise OutcomeUnknown(error) from error
            raise
        if isinstance(result, Response):
            result.headers.update(call.headers)
            return result
        if result is None:
            return Response(None, 204, call.headers)
        content = cast("Json[Any]", result).data if isinstance(result, Json) else to_json(result)
        return Response(content, call.status, call.headers, "application/json")


class Routes:
    """A group of routes. Those without a tag stay out of the OpenAPI document."""

    def __init__(self, tag: str | None, prefix: str = "/api/v1") -> None:
        self.declared: list[Route] = []
        self._tag = tag
        self._prefix = prefix

    def get(self, path: str, **options: Unpack[Options]) -> Callable[[Handler], Handler]:
        return self._add("GET", path, options)

    def post(self, path: str, **options: Unpack[Options]) -> Callable[[Handler], Handler]:
        return self._add("POST", path, options)

    def put(self, path: str, **options: Unpack[Options]) -> Callable[[Handler], Handler]:
        return self._add("PUT", path, options)

    def patch(self, path: str, **options: Unpack[Options]) -> Callable[[Handler], Handler]:
        return self._add("PATCH", path, options)

    def delete(self, path: str, **options: Unpack[Options]) -> Callable[[Handler], Handler]:
        return self._add("DELETE", path, options)

    def _add(self, method: str, path: str, options: Options) -> Callable[[Handler], Handler]:
        rest: dict[str, Any] = dict(options)
        paths = [self._prefix + each for each in (path, *rest.pop("aliases", ()))]

        def declare(handler: Handler) -> Handler:
            self.declared.append(Route(method, paths, handler, self._tag, **rest))
            return handler

        return declare
