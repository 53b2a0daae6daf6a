"""The step that takes an item from ENRICHING to READY_TO_CONFIRM or FAILED."""

import asyncio

from projections.accounts import profile
from projections.items import text_of
from projections.tags import names_by_use
from schemas.accounts import Profile
from schemas.llm import ModelError
from schemas.vault.items import (
    EnrichmentRetried,
    FailEnrichment,
    ItemCreated,
    PageFetched,
    RecordEnrichment,
    SuggestedTag,
)
from services.vault.enrichment.result import Enrichment, Note
from services.vault.items.decider import ITEM
from services.vault.settings import VaultSettings, settings_of
from shared.ids import derived_id
from shared.llm.client import MAX_RETRY_WAIT, ModelClient
from shared.log.events import Recorded
from shared.workers.worker import Step, StepError, Worker

_Waiting = ItemCreated | PageFetched | EnrichmentRetried
_KNOWN_TAGS = 1000


def enrichment_worker(settings: VaultSettings) -> Worker:
    return Worker(
        name="enrich-item",
        role="enrichment",
        events=_Waiting,
        step=_enrich,
        give_up=_fail,
        attempts=max(settings.enrichment_max_retries, 1),
        concurrency=settings.enrichment_concurrency,
        retry_delay=settings.enrichment_retry_delay_seconds,
    )


async def _enrich(step: Step, recorded: Recorded[_Waiting]) -> None:
    item_id, round = recorded.aggregate_id, _round(recorded.data)
    if not (await step.load(ITEM, item_id, latest=True)).state.is_enriching(round):
        return
    reader = await step.read()
    if (stored := await text_of(reader, item_id)) is None:
        raise StepError("The item is missing from the read models.")
    is_fetched = stored.source_url not in (None, stored.raw_text)
    note = Note(stored.raw_text, stored.title, is_fetched, await names_by_use(reader, _KNOWN_TAGS))
    found = await _describe(step, note, await profile(reader))
    suggestions = (SuggestedTag(id=derived_id(item_id, name), name=name) for name in found.tags)
    await step.dispatch(
        RecordEnrichment(
            id=item_id,
            round=round,
            title=found.title,
            summary=found.summary,
            source_type="ARTICLE" if is_fetched else found.source_type,
            suggestions=tuple(suggestions),
        )
    )


async def _describe(step: Step, note: Note, user: Profile) -> Enrichment:
    # Only a process that enriches needs these, and the word lists and patterns behind them.
    from services.vault.enrichment.builtin import describe
    from services.vault.enrichment.model import ask_model

    client, preferences = step.get(ModelClient), user.preferences
    if not preferences.ai_suggestions_enabled:
        return (await asyncio.to_thread(describe, note))._replace(tags=[])
    if client.configured.is_builtin:
        return await asyncio.to_thread(describe, note)
    language = preferences.default_language if user.language_chosen else None
    try:
        found = await ask_model(client, note, language)
    except ModelError as error:
        if error.retry_after and step.attempt < settings_of(step).enrichment_max_retries:
            await asyncio.sleep(min(error.retry_after, MAX_RETRY_WAIT))
        raise
    if found.summary and found.tags:
        return found
    own = await asyncio.to_thread(describe, note)
    return found._replace(summary=found.summary or own.summary, tags=found.tags or own.tags)


async def _fail(step: Step, recorded: Recorded[_Waiting], reason: str) -> None:
    round = _round(recorded.data)
    await step.dispatch(FailEnrichment(id=recorded.aggregate_id, round=round, reason=reason))


def _round(event: _Waiting) -> int:
    return 0 if isinstance(event, ItemCreated) else event.round
