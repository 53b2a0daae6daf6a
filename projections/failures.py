"""Steps that were given up, and events that a projection could not apply."""

from collections.abc import Iterator

import msgspec

from schemas.operations import FailedStepStatus, UnappliedEvent
from schemas.steps import StepFailed, StepRetried
from shared.log.events import Recorded
from shared.readmodels.database import Connection
from shared.readmodels.projection import Projection, Sql

MAX_LISTED = 1000

_TABLES = """
CREATE TABLE failed_steps (
    owner text, id text, step jsonb NOT NULL, failed_at timestamptz NOT NULL,
    PRIMARY KEY (owner, id)
);
"""


def _apply(recorded: Recorded[StepFailed | StepRetried]) -> Iterator[Sql]:
    key = (recorded.owner, recorded.aggregate_id)
    if isinstance(event := recorded.data, StepFailed):
        yield Sql(
            "INSERT INTO failed_steps VALUES ($1, $2, $3, $4)", *key, event.step, recorded.time
        )
    else:
        yield Sql("DELETE FROM failed_steps WHERE owner = $1 AND id = $2", *key)


PROJECTION = Projection(
    name="failures", tables=_TABLES, events=StepFailed | StepRetried, apply=_apply
)


async def failed_steps(connection: Connection, id: str | None = None) -> list[FailedStepStatus]:
    """Every owner's, newest first."""
    rows = await connection.fetch(
        """
        SELECT step || jsonb_build_object('id', id, 'owner', owner, 'failedAt', iso(failed_at))
        FROM failed_steps WHERE $1::text IS NULL OR id = $1 ORDER BY failed_at DESC LIMIT $2
        """,
        id,
        MAX_LISTED,
    )
    return msgspec.convert([row[0] for row in rows], list[FailedStepStatus])


async def unapplied_events(connection: Connection) -> list[UnappliedEvent]:
    rows = await connection.fetch(
        "SELECT * FROM unapplied_events ORDER BY partition, sequence LIMIT $1", MAX_LISTED
    )
    return msgspec.convert([dict(row) for row in rows], list[UnappliedEvent])
