"""An owner's use of enrichment. One aggregate guards it, so limits hold across gateways."""

from datetime import datetime

from schemas.base import Command, Event, Shape

QUOTA = "enrichment"
"""The id of every owner's one quota aggregate."""


class Limits(Shape):
    """None is no limit."""

    per_day: int | None = None
    at_once: int | None = None


class ChargeEnrichment(Command):
    id: str = QUOTA
    item_id: str
    limits: Limits
    enriching_ids: frozenset[str]
    """The owner's items that are being enriched."""
    finished_ids: frozenset[str]
    """Those of the recently charged items whose enrichment is over."""


class EnrichmentCharged(Event):
    item_id: str
    charged_at: datetime
