"""Shows how things came to be. Nothing here writes to the log, to Postgres or to a tool."""

from collections.abc import AsyncGenerator
from typing import Any, NamedTuple

from schemas.base import Event
from schemas.problems import Invalid, Problem
from services.operations.history import Filter, past
from shared.log.events import CloudEvent, Recorded
from shared.runtime import Runtime


class Consequence(NamedTuple):
    event: CloudEvent
    caused: list["Consequence"]


async def events_of(runtime: Runtime, wanted: Filter) -> list[Recorded[Event]]:
    """One aggregate's events. The filter may leave out the owner if the id is unique."""
    if wanted.kind not in runtime.context.aggregates:
        kinds = ", ".join(sorted(runtime.context.aggregates))
        raise Invalid(f"There is no kind {wanted.kind}. The kinds are {kinds}.")
    events = [await runtime.log.decode(stored) async for stored, _ in past(runtime, wanted)]
    if not events:
        raise Problem(404, "NOT_FOUND", f"The log has no {wanted.kind} {wanted.id}.")
    if len({recorded.owner for recorded in events}) > 1:
        raise Invalid(f"Several users have a {wanted.kind} with this id. Name one with --user.")
    return events


async def states_of(
    runtime: Runtime, wanted: Filter
) -> AsyncGenerator[tuple[Recorded[Event], Any]]:
    """Each event, with the decider's state after it."""
    events = await events_of(runtime, wanted)
    aggregate = runtime.context.aggregates[wanted.kind]
    state = aggregate.initial
    for recorded in events:
        state = aggregate.evolve(state, recorded.data)
        yield recorded, state


async def causal_tree(runtime: Runtime, wanted: Filter) -> list[Consequence]:
    """The events of one request, each under the one that woke its step."""
    nodes = {event.id: Consequence(event, []) async for _, event in past(runtime, wanted)}
    if not nodes:
        raise Problem(404, "NOT_FOUND", f"No event has the request id {wanted.request_id}.")
    roots: list[Consequence] = []
    for node in nodes.values():
        cause = nodes.get(node.event.causationid or "")
        (cause.caused if cause else roots).append(node)
    return roots
