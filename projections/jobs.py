"""Sandbox jobs and their results."""

from collections.abc import Iterator
from typing import Any, assert_never

from schemas.jobs import (
    ArtifactPromoted,
    Job,
    JobDeleted,
    JobEnded,
    JobEvent,
    JobNotFound,
    JobStarted,
    JobSubmitted,
)
from shared.log.events import Recorded
from shared.readmodels.projection import Projection, Sql
from shared.readmodels.reads import Json, Reader

_TABLES = """
CREATE TABLE jobs (
    owner text NOT NULL,
    id text NOT NULL,
    language text NOT NULL,
    code text NOT NULL,
    timeout_secs float8 NOT NULL,
    created_at timestamptz NOT NULL,
    status text NOT NULL DEFAULT 'pending',
    started_at timestamptz,
    finished_at timestamptz,
    exit_code integer,
    error text,
    stdout text NOT NULL DEFAULT '',
    stderr text NOT NULL DEFAULT '',
    warnings jsonb NOT NULL DEFAULT '[]',
    artifacts jsonb NOT NULL DEFAULT '[]',
    promoted jsonb NOT NULL DEFAULT '{}',  -- item ids by artifact id
    PRIMARY KEY (owner, id)
);
CREATE INDEX jobs_newest ON jobs (owner, created_at DESC, id);
"""

_ONE = "WHERE owner = $1 AND id = $2"
_SUBMIT = "INSERT INTO jobs VALUES ($1, $2, $3, $4, $5, $6)"
_START = f"UPDATE jobs SET status = 'running', started_at = $3 {_ONE}"
_END = f"""
UPDATE jobs SET finished_at = $3, status = $4, exit_code = $5, error = $6,
    stdout = $7, stderr = $8, warnings = $9, artifacts = $10
{_ONE}
"""
_PROMOTE = f"UPDATE jobs SET promoted = promoted || $3 {_ONE}"

_TIME = """'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'"""
_SUMMARY = f"""
    'id', id, 'language', language, 'status', status, 'exitCode', exit_code, 'error', error,
    'createdAt', to_char(created_at, {_TIME}),
    'startedAt', to_char(started_at, {_TIME}),
    'finishedAt', to_char(finished_at, {_TIME})
"""
_PAGE = f"""
SELECT json_build_object({_SUMMARY}) FROM jobs WHERE owner = $1
ORDER BY created_at DESC, id LIMIT $2 OFFSET $3
"""
_DETAIL = f"""
SELECT json_build_object(
    {_SUMMARY}, 'code', code, 'timeoutSecs', timeout_secs,
    'stdout', stdout, 'stderr', stderr, 'warnings', warnings,
    'artifacts', ARRAY(
        SELECT json_build_object(
            'id', file->'id', 'name', file->'name', 'sizeBytes', file->'sizeBytes',
            'downloadUrl', '/api/v1/jobs/' || id || '/artifacts/' || (file->>'id'),
            'itemId', promoted->(file->>'id')
        )
        FROM jsonb_array_elements(artifacts) AS file
    )
) FROM jobs {_ONE}
"""


def _apply(recorded: Recorded[JobEvent]) -> Iterator[Sql]:
    key, time = (recorded.owner, recorded.aggregate_id), recorded.time
    match event := recorded.data:
        case JobSubmitted(spec=spec):
            yield Sql(_SUBMIT, *key, spec.language, spec.code, spec.timeout_secs, time)
        case JobStarted():
            yield Sql(_START, *key, time)
        case JobEnded(outcome=end):
            output = end.stdout, end.stderr, end.warnings, end.artifacts
            yield Sql(_END, *key, time, end.status, end.exit_code, end.error, *output)
        case ArtifactPromoted():
            yield Sql(_PROMOTE, *key, {event.artifact_id: event.item_id})
        case JobDeleted():
            yield Sql(f"DELETE FROM jobs {_ONE}", *key)
        case _:
            assert_never(event)


JOBS = Projection(name="jobs", tables=_TABLES, events=JobEvent, apply=_apply)


async def job_rows(reader: Reader, limit: int, offset: int) -> list[Any]:
    return await reader.fetch(_PAGE, reader.owner, limit, offset)


async def job_json(reader: Reader, id: str) -> Json[Job]:
    if found := await reader.json(_DETAIL, reader.owner, id):
        return found
    raise JobNotFound
