"""The application factory, and what happens around every request."""

import re
import time
import uuid

import structlog
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from schemas.problems import Forbidden, Problem, Unauthorized
from services.gateway.origins import check_host_and_origin
from services.gateway.routing import Match, RouteTable
from shared.cause import Cause, current_cause
from shared.http.call import NOBODY, Call, User
from shared.http.errors import error_response
from shared.observer import Activity, observed
from shared.runtime import Runtime

_REQUEST_ID = re.compile(r"[\x20-\x7e]{1,200}")
_TRACEPARENT = re.compile(r"00-[0-9a-f]{32}-[0-9a-f]{16}-[0-9a-f]{2}")

logger = structlog.get_logger()


def create_app(runtime: Runtime) -> ASGIApp:
    return CORSMiddleware(
        Gateway(runtime),
        allow_origins=runtime.settings.cors_origins,
        allow_credentials=True,
        allow_methods=["*"],
        allow_headers=["*"],
        expose_headers=["X-Request-Id", "Link", "Retry-After", "Content-Disposition"],
    )


class Gateway:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._routes = RouteTable(runtime.context.routes)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()
        request = Request(scope, receive)
        request_id = _header(request, "x-request-id", _REQUEST_ID) or f"req-{uuid.uuid4()}"
        current_cause.set(Cause(request_id, None, _header(request, "traceparent", _TRACEPARENT)))
        activity = Activity("request", "unmatched", {"method": request.method})
        with observed(self._runtime.context.observers, activity):
            response = await self._respond(request, activity)
            activity.facts["status"] = response.status_code
            response.raw_headers.append((b"x-request-id", request_id.encode()))
            response.raw_headers.append((b"x-content-type-options", b"nosniff"))
            await response(scope, receive, send)
        milliseconds = round((time.perf_counter() - started) * 1000, 1)
        logger.info("request", path=activity.name, ms=milliseconds, **activity.facts)

    async def _respond(self, request: Request, activity: Activity) -> Response:
        try:
            headers = request.headers
            check_host_and_origin(
                self._runtime.settings, headers.get("host", ""), headers.get("origin")
            )
            match = self._routes.find(request.method, request.scope["path"])
            activity.name = match.template
            user = await self._admit(request, match)
            call = Call(self._runtime, request, user, match.route.status)
            return await match.route.respond(call, match.parameters)
        except Problem as problem:
            return error_response(problem)
        except ClientDisconnect:
            return error_response(Problem(400, "INCOMPLETE_REQUEST", "The body was cut off."))
        except Exception:
            logger.exception("request_failed", path=activity.name)
            message = "Something went wrong on the server."
            return error_response(Problem(500, "INTERNAL_ERROR", message))

    async def _admit(self, request: Request, match: Match) -> User:
        if match.route.access == "public":
            return NOBODY
        for authenticate in self._runtime.context.authenticators:
            if user := await authenticate(self._runtime, request):
                if match.route.access == "admin" and not user.is_admin:
                    raise Forbidden("Only an administrator may do this.")
                return user
        raise Unauthorized("Sign in: this request has no credentials.")


def _header(request: Request, name: str, form: re.Pattern[str]) -> str | None:
    value = request.headers.get(name)
    return value if value and form.fullmatch(value) else None
