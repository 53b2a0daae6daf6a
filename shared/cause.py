"""Why the current task is running. It reaches events, log lines and calls to providers."""

from contextvars import ContextVar
from typing import NamedTuple


class Cause(NamedTuple):
    request_id: str | None = None
    event_id: str | None = None
    traceparent: str | None = None


current_cause: ContextVar[Cause] = ContextVar("cause", default=Cause())  # noqa: B039 (immutable)
