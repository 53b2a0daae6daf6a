"""A run's events in order, each with how long the work before it took."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import Any, Literal

from schemas.chat import events
from schemas.chat.runs import TimelineEntry
from shared.log.events import Recorded

_Activity = Literal["model", "approval", "tool", "queue"] | None
_MILLISECOND = timedelta(milliseconds=1)


def timeline(history: Iterable[Recorded[Any]]) -> Iterator[TimelineEntry]:
    """`history` runs from the run's first event, and may hold changes of settings too."""
    names: dict[str, str] = {}
    claimed: dict[str, datetime] = {}
    started = previous = None
    for recorded in history:
        event, time = recorded.data, recorded.time
        if not (described := _describe(event, names)):
            continue
        started, since = started or time, previous or time
        if isinstance(event, events.ToolStarted):
            claimed[event.call_id] = time
        elif isinstance(event, events.ToolReturned):
            since = claimed.get(event.call_id, since)
        previous = time
        yield TimelineEntry(
            event_id=recorded.id,
            type=type(event).__name__,
            time=time,
            offset_ms=(time - started) / _MILLISECOND,
            # Two machines' clocks may differ.
            duration_ms=max((time - since) / _MILLISECOND, 0),
            activity=described[0],
            summary=described[1],
            request_id=recorded.request_id,
            causation_id=recorded.causation_id,
        )
        if isinstance(event, events.TurnEnded):
            return


def _describe(event: object, names: dict[str, str]) -> tuple[_Activity, str] | None:
    match event:
        case events.TurnStarted():
            return None, "The user wrote." if event.message else "The user asked for a retry."
        case events.ToolCalled():
            called = [call.name for call in event.reply.tool_calls]
            names.update(zip((call.id for call in event.calls), called, strict=True))
            return "model", f"The model called {', '.join(called)}."
        case events.ApprovalDecided():
            return "approval", f"{names[event.call_id]} was {event.status}."
        case events.ToolStarted():
            return "queue", f"{names[event.call_id]} started."
        case events.ToolReturned():
            return "tool", f"{names[event.call_id]} returned."
        case events.TurnCompleted():
            return "model", "The model replied."
        case events.TurnFailed():
            return _interrupted(event), f"The turn failed. {event.failure.message}"
        case events.TurnCanceled():
            return _interrupted(event), "The turn was canceled."
        case _:
            return None


def _interrupted(event: events.TurnEnded) -> _Activity:
    if event.withdrawn:
        return "approval"
    return "tool" if event.results and not event.reply else "model"
