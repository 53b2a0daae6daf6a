"""What a run does."""

from dataclasses import dataclass

from tests.chaos.faults import KINDS


@dataclass(frozen=True, kw_only=True)
class Plan:
    seed: int
    topology: str = "single"
    faults: int = 20
    writes: int = 0
    """At least this many are acknowledged, spread among the faults."""
    soak_seconds: float = 0
    """Ends the faults after this long, and checks memory and file handles."""
    kinds: tuple[str, ...] = tuple(KINDS)
    roles: tuple[str, ...] = ()
    burst: tuple[int, int] = (1, 7)
    longest_seconds: float = 13
    clients: int = 12
    think_seconds: float = 0.02
    operations: dict | None = None
    scripts: dict | None = None
    copies: int = 0
    """Of each role. By default two in a cluster and otherwise one."""
    without: str | None = None
    """A safeguard to break. The run then ends once the promise that rests on it is broken."""


_BREACHES = {
    "append-guard": {"faults": 0, "writes": 2000, "copies": 2, "operations": {"turn": 1}},
    "read-wait": {"kinds": ("pause-role",), "roles": ("projector",), "operations": {"note": 1}},
    "tool-claim": {
        "kinds": ("kill-role",),
        "roles": ("tools",),
        "burst": (1, 1),
        "operations": {"turn": 1},
        "scripts": {"tool-slow": 1},
    },
}


def plan_without(safeguard, seed):
    """Work and faults that lean on this safeguard."""
    return Plan(seed=seed, without=safeguard, longest_seconds=0.5, **_BREACHES[safeguard])
