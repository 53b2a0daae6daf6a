"""Routes for pages. Where the API answers with an error, these show one or lead to sign-in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated
from urllib.parse import urlencode

import structlog
from msgspec import Meta
from starlette.responses import RedirectResponse, Response

from schemas.base import Query
from schemas.problems import Forbidden, Problem, Unauthorized
from services.console.rendering import fragment
from shared.http.call import Call, User
from shared.http.routes import Handler, Route, Routes

PAGE_SIZE = 60

logger = structlog.get_logger()


class Listing(Query):
    q: Annotated[str, Meta(max_length=1000)] = ""
    offset: Annotated[int, Meta(ge=0, le=2**30)] = 0

    def next_page(self, call: Call, shown: int) -> str | None:
        query = urlencode({"q": self.q, "offset": self.offset + PAGE_SIZE})
        return f"{call.request.url.path}?{query}" if shown == PAGE_SIZE else None


class Pages(Routes):
    """`page` is for addresses that people open. `get` and `post` are for a page's own requests."""

    def __init__(self) -> None:
        super().__init__(None, prefix="")

    def page(self, path: str, *, admin: bool = False) -> Callable[[Handler], Handler]:
        def declare(handler: Handler) -> Handler:
            self.declared.append(_Page("GET", [path], handler, None, access="public", admin=admin))
            return handler

        return declare


@dataclass(frozen=True)
class _Page(Route):
    admin: bool = False

    async def respond(self, call: Call, parameters: Mapping[str, str]) -> Response:
        try:
            user = await _visitor(call)
            if self.admin and not user.is_admin:
                raise Forbidden("Only an administrator may see this page.")
            return await super().respond(Call(call.runtime, call.request, user), parameters)
        except Problem as problem:
            if "hx-request" in call.request.headers:
                raise
            return await _refusal(call, problem)
        except Exception:
            if "hx-request" in call.request.headers:
                raise
            logger.exception("request_failed", path=self.paths[0])
            problem = Problem(500, "INTERNAL_ERROR", "Something went wrong on the server.")
            return await _refusal(call, problem)


async def _visitor(call: Call) -> User:
    for authenticate in call.runtime.context.authenticators:
        if user := await authenticate(call.runtime, call.request):
            return user
    raise Unauthorized("You are signed out.")


async def _refusal(call: Call, problem: Problem) -> Response:
    if isinstance(problem, Unauthorized):
        url = call.request.url
        wanted = f"{url.path}?{url.query}".removesuffix("?")
        query = "" if wanted == "/" else f"?{urlencode({'next': wanted})}"
        return RedirectResponse(f"/sign-in{query}", 303)
    response = await fragment("error.html", problem=problem, csrf="")
    response.status_code = problem.status
    response.headers.update(problem.headers)
    return response
