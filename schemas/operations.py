"""What operators see."""

from datetime import datetime

from schemas.base import Shape
from schemas.steps import FailedStep


class PartitionStatus(Shape):
    stream: str
    events: int
    bytes: int
    head: int
    checkpoint: int
    lag: int
    """How many sequences the read models are behind the log."""
    replicas: int
    leader: str | None


class WorkerStatus(Shape):
    name: str
    role: str
    waiting: int
    running: int
    """Delivered and not ended: running, or pausing before another attempt."""
    redelivered: int


class ProcessStatus(Shape):
    roles: list[str]
    host: str
    pid: int
    version: str
    read_models: str
    """The Postgres schema that it uses."""


class FailedStepStatus(FailedStep):
    id: str
    owner: str
    failed_at: datetime


class UnappliedEvent(Shape):
    subject: str
    sequence: int
    projection: str
    reason: str


class Status(Shape):
    partitions: list[PartitionStatus]
    workers: list[WorkerStatus]
    processes: list[ProcessStatus]
    failed_steps: list[FailedStepStatus]
    unapplied_events: list[UnappliedEvent]
    read_models: str
    orphaned_read_models: list[str]
    """Schemas that were built from a log that has since been replaced."""


class Difference(Shape):
    """One owner's rows in one table are not what the log gives."""

    table: str
    owner: str
    serving_rows: int
    rebuilt_rows: int


class BackupManifest(Shape):
    format: int
    version: str
    """Of the Hearthlog that made it."""
    created_at: datetime
    events: int
    blobs: int
    secrets: int
