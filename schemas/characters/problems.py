"""Refusals about characters and their parts, under the codes that clients know."""

from typing import Literal, TypeVar

from schemas.problems import Invalid, NotFound, Problem

T = TypeVar("T")

Thing = Literal[
    "Character",
    "Avatar",
    "User persona",
    "Preset",
    "Prompt preset",
    "Lorebook",
    "Lorebook entry",
    "MCP server",
    "Link",
]


def missing(thing: Thing) -> NotFound:
    return NotFound(thing, f"{thing.upper().replace(' ', '_')}_NOT_FOUND")


def found(value: T | None, thing: Thing) -> T:
    if not value:
        raise missing(thing)
    return value


def broken_rule(message: str) -> Invalid:
    """For a body that fits its schema but not the rules."""
    return Invalid(message, status=400)


def already_deleted(thing: Thing) -> Problem:
    return Problem(409, "ALREADY_DELETED", f"This {thing.lower()} was created and then deleted.")


def too_many(limit: int, what: str) -> Problem:
    return Problem(409, "LIMIT_REACHED", f"There may be at most {limit:,} {what}.")
