"""Limits on an owner's enrichments. A charge is a guarded append, so all gateways agree."""

from datetime import date, datetime, timedelta

from projections.accounts import profile
from projections.items import enrichment_progress
from schemas.base import Shape
from schemas.problems import Problem
from schemas.vault.quotas import QUOTA, ChargeEnrichment, EnrichmentCharged, Limits
from services.vault.settings import settings_of
from shared.log.aggregate import Aggregate
from shared.scope import Scope

# A charge holds a place until its item shows in the read models. If the gateway died before it
# made the item, the place is free again after this long.
_RESERVATION = timedelta(seconds=30)


class Usage(Shape):
    day: date | None = None
    used: int = 0
    recent: tuple[EnrichmentCharged, ...] = ()

    def used_on(self, day: date) -> int:
        return self.used if day == self.day else 0

    def reserved_at(self, now: datetime) -> tuple[EnrichmentCharged, ...]:
        return tuple(charge for charge in self.recent if now - charge.charged_at < _RESERVATION)


def evolve(usage: Usage, event: EnrichmentCharged) -> Usage:
    day = event.charged_at.date()
    return Usage(
        day=day, used=usage.used_on(day) + 1, recent=(*usage.reserved_at(event.charged_at), event)
    )


def decide(usage: Usage, command: ChargeEnrichment, now: datetime) -> EnrichmentCharged | None:
    if any(charge.item_id == command.item_id for charge in usage.recent):
        return None
    reserved = {charge.item_id for charge in usage.reserved_at(now)}
    active = len(command.enriching_ids | (reserved - command.finished_ids))
    at_once, per_day = command.limits.at_once, command.limits.per_day
    if at_once is not None and active >= at_once:
        message = f"Your plan enriches {at_once} at a time. Wait for a note to finish."
        details = {"limit": at_once, "active": active}
        raise Problem(429, "CONCURRENCY_LIMIT_EXCEEDED", message, details)
    used = usage.used_on(now.date()) + 1
    if per_day is not None and used > per_day:
        message = f"Your plan enriches {per_day} a day. The note can be saved with enrich: false."
        details = {"limit": per_day, "used": used, "resetAt": f"{now:%Y-%m-%d}T23:59:59Z"}
        raise Problem(429, "DAILY_QUOTA_EXCEEDED", message, details)
    return EnrichmentCharged(item_id=command.item_id, charged_at=now)


QUOTAS = Aggregate[Usage](
    kind="quota",
    state=Usage,
    initial=Usage(),
    commands=ChargeEnrichment,
    events=EnrichmentCharged,
    evolve=evolve,
    decide=decide,
)


async def charge_enrichment(scope: Scope, item_id: str) -> None:
    usage = (await scope.load(QUOTAS, QUOTA)).state
    reader = await scope.read()
    limits = settings_of(scope).limits((await profile(reader)).plan)
    if limits == Limits():
        return
    progress = await enrichment_progress(reader, [charge.item_id for charge in usage.recent])
    enriching = frozenset(each for each, is_enriching in progress.items() if is_enriching)
    finished = frozenset(progress) - enriching
    await scope.dispatch(
        ChargeEnrichment(
            item_id=item_id, limits=limits, enriching_ids=enriching, finished_ids=finished
        )
    )
