"""One revision for all that an owner's turns are set up with, so that a worker can keep it."""

from collections.abc import Iterator
from typing import Any

from projections.character_links import LINKS
from projections.characters import CHARACTERS
from projections.connections import CONNECTIONS
from projections.lorebooks import LOREBOOKS
from projections.personas import PERSONAS
from projections.presets import PRESETS
from projections.stacks import STACKS
from shared.log.events import Recorded, joined
from shared.readmodels.projection import Projection, Sql

# A query that is given a revision may read the tables of these, and no others.
_COVERED = (CHARACTERS, PERSONAS, PRESETS, STACKS, LINKS, LOREBOOKS, CONNECTIONS)

_REVISE = "INSERT INTO revisions VALUES ($1, $2) ON CONFLICT (owner) DO UPDATE SET revision = $2"

REVISION = "(SELECT revision FROM revisions WHERE owner = $1)"
"""SQL for the revision of the owner $1."""


def _apply(recorded: Recorded[Any]) -> Iterator[Sql]:
    yield Sql(_REVISE, recorded.owner, recorded.id)


REVISIONS = Projection(
    name="revisions",
    tables="CREATE TABLE revisions (owner text PRIMARY KEY, revision text NOT NULL);",
    events=joined(*(each.events for each in _COVERED)),
    apply=_apply,
)
