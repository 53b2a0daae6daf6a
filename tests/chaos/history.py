"""What the clients were told, and the promises that were broken."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass
class Write:
    """One write, however often it was sent. Its token is its key, and part of its text."""

    token: str
    kind: str
    outcome: str = "refused"
    """`acknowledged`; `unknown` once any sending may have been stored; or else `refused`."""
    id: str | None = None
    erasure: str | None = None
    """`asked`, and then `acknowledged`."""
    reply: str | None = None
    """What a turn was answered with."""


class Violation(NamedTuple):
    promise: str
    detail: str


@dataclass
class History:
    writes: list[Write] = field(default_factory=list)
    violations: list[Violation] = field(default_factory=list)
    answers: Counter = field(default_factory=Counter)
    """By status, and a 503 by its code."""
    refusals: list[tuple[float, float]] = field(default_factory=list)
    """When each request that got a 503 began and ended."""
    reads_checked: int = 0

    def begin(self, kind):
        self.writes.append(write := Write(f"write{len(self.writes)}x", kind))
        return write

    def expect(self, holds, promise, detail):
        if not holds:
            self.violations.append(Violation(promise, detail))
        return holds

    @property
    def acknowledged(self):
        return sum(write.outcome == "acknowledged" for write in self.writes)

    @property
    def tally(self):
        return f"{self.acknowledged} acknowledged, {len(self.violations)} violations"
