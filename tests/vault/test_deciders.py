from datetime import timedelta

import pytest

from schemas.vault import items, uploads
from schemas.vault.quotas import ChargeEnrichment, EnrichmentCharged, Limits
from schemas.vault.tags import MAX_TAGS, NamedTag, TagsAdded, add_tags
from services.vault.items.decider import ITEM
from services.vault.items.quota import QUOTAS
from services.vault.tags.decider import TAG_CATALOGUE
from services.vault.uploads.decider import UPLOAD
from tests.support.deciders import NOW, given

DESCRIBED = {"title": "T", "summary": "S", "source_type": "NOTE", "suggestions": ()}
CREATED, FAILED = items.ItemCreated(raw_text="x"), items.EnrichmentFailed(reason="down")
SAVED = items.ItemSaved(raw_text="x", title="x")
HISTORIES = {
    "ENRICHING": ([CREATED], []),
    "READY_TO_CONFIRM": (
        [CREATED, items.ItemEnriched(**DESCRIBED)],
        ["confirm", "discard", "edit"],
    ),
    "FAILED": ([CREATED, FAILED], ["discard", "retry"]),
    "ARCHIVED": ([SAVED], ["edit", "discard"]),
    "DISCARDED": ([SAVED, items.ItemDiscarded()], []),
}
ACTIONS = {
    "confirm": (items.ConfirmItem(id="i"), items.ItemConfirmed),
    "discard": (items.DiscardItem(id="i"), items.ItemDiscarded),
    "edit": (items.EditItem(id="i", title="New"), items.ItemEdited),
    "retry": (items.RetryItem(id="i"), items.EnrichmentRetried),
}


@pytest.mark.parametrize("action", ACTIONS)
@pytest.mark.parametrize("status", HISTORIES)
def test_each_action_in_each_state(status, action):
    (history, allowed), (command, event) = HISTORIES[status], ACTIONS[action]
    scenario = given(ITEM, *history).when(command)
    if action in allowed:
        scenario.then(event)
    else:
        details = scenario.then_refused("INVALID_STATE_TRANSITION").details
        assert list(details.values()) == [status, action, allowed]


def test_a_late_result_of_an_earlier_round_is_dropped():
    retried = given(ITEM, CREATED, FAILED, items.EnrichmentRetried(round=1))
    retried.when(items.FailEnrichment(id="i", round=0, reason="late")).then_nothing()
    result = items.RecordEnrichment(id="i", round=1, **DESCRIBED)
    retried.when(result).then(items.ItemEnriched).when(result).then_nothing()


def test_a_retry_fetches_only_a_page_that_has_not_arrived():
    saved = items.LinkSaved(link=items.Link(url="https://example.com"))
    page, retry = items.PageFetched(round=0, raw_text="x", title=None), items.RetryItem(id="i")
    given(ITEM, saved, FAILED).when(retry).then(items.FetchRetried(round=1, link=saved.link))
    given(ITEM, saved, page, FAILED).when(retry).then(items.EnrichmentRetried(round=1))


@pytest.mark.parametrize("earlier", [[], HISTORIES["DISCARDED"][0]])
def test_an_erased_item_is_never_made_again(earlier):
    erased = given(ITEM, *earlier, items.ItemErased())
    erased.when(items.CreateItem(id="i", raw_text="x")).then_refused("NOT_FOUND")


def test_the_catalogue_has_a_limit_for_new_names_only():
    tags = tuple(NamedTag(id=str(number), name=str(number)) for number in range(MAX_TAGS))
    full = given(TAG_CATALOGUE, TagsAdded(created=tags))
    full.when(add_tags(["new"])).then_refused("VALIDATION_ERROR")
    full.when(add_tags(["7"])).then_nothing()


def charge(item_id, finished=()):
    return ChargeEnrichment(
        item_id=item_id,
        limits=Limits(per_day=2, at_once=1),
        enriching_ids=frozenset(),
        finished_ids=frozenset(finished),
    )


def test_a_charge_holds_a_place_until_its_item_finishes_or_never_appears():
    charged = given(QUOTAS, EnrichmentCharged(item_id="a", charged_at=NOW))
    charged.when(charge("a")).then_nothing()
    charged.when(charge("b")).then_refused("CONCURRENCY_LIMIT_EXCEEDED")
    charged.when(charge("b", finished="a")).then(EnrichmentCharged)
    charged.when(charge("b"), NOW + timedelta(minutes=1)).then(EnrichmentCharged)


def test_the_daily_quota_begins_anew_at_midnight():
    spent = given(QUOTAS, *(EnrichmentCharged(item_id=id, charged_at=NOW) for id in "ab"))
    refusal = spent.when(charge("c", finished="ab")).then_refused("DAILY_QUOTA_EXCEEDED")
    assert refusal.details == {"limit": 2, "used": 3, "resetAt": "2026-01-01T23:59:59Z"}
    spent.when(charge("c"), NOW + timedelta(hours=12)).then(EnrichmentCharged)


def test_an_upload_expires_unless_it_was_completed():
    file = uploads.FileFacts(filename="a", mime_type="text/plain", size_bytes=1, kind="file")
    expiry = NOW + timedelta(hours=1)
    initiated = uploads.UploadInitiated(file=file, created_at=NOW, expires_at=expiry)
    received = given(UPLOAD, initiated, uploads.UploadReceived(blob="b"))
    complete = uploads.CompleteUpload(id="u", item_id="i", attachment_id="a")
    received.when(complete, expiry).then_refused("UPLOAD_EXPIRED")
    received.when(complete).then(uploads.UploadCompleted).when(complete, expiry).then_nothing()
