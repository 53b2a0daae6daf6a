"""Given these events, when this command, then that event or refusal."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import reduce
from typing import Any

import pytest

from schemas.problems import Problem

NOW = datetime(2026, 1, 1, 12, tzinfo=UTC)


def given(aggregate, *events):
    return Scenario(aggregate, reduce(aggregate.evolve, events, aggregate.initial))


@dataclass(frozen=True)
class Scenario:
    aggregate: Any
    state: Any
    command: Any = None
    now: datetime = NOW

    def when(self, command, now=NOW):
        return replace(self, command=command, now=now)

    def decide(self):
        return self.aggregate.decide(self.state, self.command, self.now)

    def then(self, expected):
        """Expect this event, or any of this type. Returns the scenario that follows from it."""
        event = self.decide()
        assert (type(event) if isinstance(expected, type) else event) == expected
        return Scenario(self.aggregate, self.aggregate.evolve(self.state, event))

    def then_nothing(self):
        assert self.decide() is None

    def then_refused(self, expected):
        """Expect a problem with this code, or of this class. Returns the problem."""
        with pytest.raises(Problem if isinstance(expected, str) else expected) as refusal:
            self.decide()
        if isinstance(expected, str):
            assert refusal.value.code == expected
        return refusal.value
