"""An owner's use of enrichment. One aggregate guards it, so limits hold across gateways."""

from schemas.base import Command, Event, Shape

QUOTA = "enrichment"
"""The id of every owner's one quota aggregate."""


class Limits(Shape):
    per_day: int
    at_once: int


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
    day: str
    """The UTC date, as YYYY-MM-DD."""
    at: float
    """Unix time."""
