"""Refusals. Raised anywhere, each reaches the client as the error envelope."""

from schemas.base import JsonObject, Shape


class ErrorBody(Shape):
    code: str
    message: str
    request_id: str
    details: JsonObject | None


class ErrorEnvelope(Shape):
    error: ErrorBody


class Problem(Exception):
    """A refusal with an HTTP status, a stable code and a message that names the cause."""

    envelope_keys: tuple[str, ...] = ("error",)
    """A subclass may repeat the error under more keys, for clients that look elsewhere."""

    def __init__(
        self,
        status: int,
        code: str,
        message: str,
        details: JsonObject | None = None,
        *,
        headers: dict[str, str] | None = None,
    ) -> None:
        super().__init__(message)
        self.status = status
        self.code = code
        self.message = message
        self.details = details
        self.headers = headers or {}


class NotFound(Problem):
    def __init__(
        self, thing: str, code: str = "NOT_FOUND", details: JsonObject | None = None
    ) -> None:
        super().__init__(404, code, f"{thing} not found.", details)


class Invalid(Problem):
    def __init__(self, message: str, details: JsonObject | None = None, status: int = 422) -> None:
        super().__init__(status, "VALIDATION_ERROR", message, details)


class Unauthorized(Problem):
    def __init__(self, message: str) -> None:
        super().__init__(401, "UNAUTHORIZED", message, headers={"WWW-Authenticate": "Bearer"})


class Forbidden(Problem):
    def __init__(self, message: str) -> None:
        super().__init__(403, "FORBIDDEN", message)


class InvalidStateTransition(Problem):
    def __init__(self, state: str, action: str, allowed: list[str]) -> None:
        details = {"currentState": state, "attemptedAction": action, "allowedActions": allowed}
        super().__init__(
            409, "INVALID_STATE_TRANSITION", f"Cannot {action} while {state}.", details
        )


class Unavailable(Problem):
    """A server or role is away or behind. The same call may work later."""

    def __init__(self, message: str, code: str = "UNAVAILABLE") -> None:
        super().__init__(503, code, message, headers={"Retry-After": "1"})
