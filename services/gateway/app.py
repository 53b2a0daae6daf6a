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
from services.gateway.rates import RATE_HEADERS, Rates
from services.gateway.routing import RouteTable
from shared.cause import Cause, current_cause
from shared.http.call import NOBODY, Call, User
from shared.http.capacity import Allowance, Capacity
from shared.http.errors import error_response
from shared.http.routes import Route
from shared.http.settings import LimitSettings
from shared.http.sse import MEDIA_TYPE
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
        expose_headers=[
            "X-Request-Id",
            "Link",
            "Retry-After",
            "Content-Disposition",
            *RATE_HEADERS,
        ],
    )


class Gateway:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._routes = RouteTable(runtime.context.routes)
        limits = runtime.context.add_settings(LimitSettings)
        self._capacity = Capacity(limits)
        self._rates = Rates(limits.rate_limit_per_minute) if limits.rate_limit_per_minute else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()
        request = Request(scope, receive)
        request_id = _header(request, "x-request-id", _REQUEST_ID) or f"req-{uuid.uuid4()}"
        current_cause.set(Cause(request_id, None, _header(request, "traceparent", _TRACEPARENT)))
        activity = Activity("request", "unmatched", {"method": request.method})
        allowance = scope["allowance"] = Allowance(self._capacity)
        headers = {"x-request-id": request_id, "x-content-type-options": "nosniff"}
        try:
            with observed(self._runtime.context.observers, activity):
                response = await self._respond(request, activity, headers)
                activity.facts["status"] = response.status_code
                response.raw_headers += [(k.encode(), v.encode()) for k, v in headers.items()]
                await response(scope, receive, send)
        finally:
            allowance.release()
        milliseconds = round((time.perf_counter() - started) * 1000, 1)
        logger.info("request", path=activity.name, ms=milliseconds, **activity.facts)

    async def _respond(
        self, request: Request, activity: Activity, headers: dict[str, str]
    ) -> Response:
        try:
            host, origin = request.headers.get("host", ""), request.headers.get("origin")
            check_host_and_origin(self._runtime.settings, host, origin)
            match = self._routes.find(request.method, request.scope["path"])
            activity.name = match.template
            user = await self._admit(request, match.route, headers)
            if match.route.can_stream and _asks_for_stream(request):
                request.scope["allowance"].hold_stream(user.id)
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

    async def _admit(self, request: Request, route: Route, headers: dict[str, str]) -> User:
        """Signs the caller in and counts the request, adding the rate limit's `headers`."""
        rates = self._rates if route.cost else None
        is_public = route.access == "public"
        user = None
        try:
            if rates or not is_public:
                user = await self._identify(request)
        except Problem:
            if not is_public:
                raise
        finally:
            if rates:
                caller = user.id if user else f"at {request.client and request.client.host}"
                headers |= rates.count(caller, route, time.monotonic())
        if user is None or is_public:
            return NOBODY
        if route.access == "admin" and not user.is_admin:
            raise Forbidden("Only an administrator may do this.")
        return user

    async def _identify(self, request: Request) -> User:
        for authenticate in self._runtime.context.authenticators:
            if user := await authenticate(self._runtime, request):
                return user
        raise Unauthorized("Sign in: this request has no credentials.")


def _asks_for_stream(request: Request) -> bool:
    return request.method == "GET" or MEDIA_TYPE in request.headers.get("accept", "").lower()


def _header(request: Request, name: str, form: re.Pattern[str]) -> str | None:
    value = request.headers.get(name)
    return value if value and form.fullmatch(value) else None
