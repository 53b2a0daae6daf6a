import base64
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.responses import ok
from tests.support.sse import read_events
from tests.support.vault import (
    attach,
    capture,
    fetch,
    library,
    names,
    patch,
    refused,
    save,
    settled,
    tag,
)
from tests.support.waiting import eventually


def test_a_note_goes_from_capture_to_the_library(api):
    item = capture(api, "  Tomatoes need compost. Water the tomatoes daily.\n")
    assert (item["status"], item["enrichmentMode"], item["title"]) == ("ENRICHING", "AI", None)
    assert item["rawText"] == "Tomatoes need compost. Water the tomatoes daily."

    ready = settled(api, item)
    assert (ready["status"], ready["title"]) == ("READY_TO_CONFIRM", "Tomatoes need compost")
    assert ok(api.get("/items/pending")) == {"items": [ready], "total": 1}
    assert (ready["tags"], library(api)) == ([], [])

    first, second, _third = ready["suggestedTags"]
    added = tag(api, "Added")
    confirmed = patch(
        api,
        item,
        action="confirm",
        title="Mine",
        originalText="ignored",
        tags=["Named", "ADDED"],
        addedTagIds=[added["id"], "unknown"],
        acceptedSuggestionIds=[first["id"], "unknown"],
        rejectedSuggestionIds=[second["id"]],
    )
    assert names(ok(confirmed, 200)["tags"]) == ["tomatoes", "Added", "Named"]
    after = fetch(api, item)
    assert [s["status"] for s in after["suggestedTags"]] == ["ACCEPTED", "REJECTED", "PENDING"]
    assert (after["title"], after["summary"]) == ("Mine", ready["summary"])
    assert (after["rawText"], after["createdAt"]) == (item["rawText"], item["createdAt"])
    assert [row["id"] for row in library(api)] == [item["id"]]
    assert ok(api.get("/items/pending")) == {"items": [], "total": 0}


def test_a_note_without_enrichment_is_archived_at_once(api):
    work = tag(api, "work")
    item = save(api, f"\n\n{'x' * 61}\nmore", tagIds=[work["id"], work["id"]])
    assert (item["status"], item["sourceType"], item["summary"]) == ("ARCHIVED", "NOTE", None)
    assert (item["title"], item["enrichmentMode"]) == ("x" * 57 + "...", "MANUAL")
    assert item["confirmedAt"] == item["createdAt"]
    assert item["tags"] == [{"id": work["id"], "name": "work", "color": "gray"}]
    assert fetch(api, item) == item | {"enrichmentMode": None}


def test_tags_given_at_capture_last_through_review(api):
    item = settled(api, capture(api, tagIds=[tag(api, "garden")["id"]]))
    assert names(ok(patch(api, item, action="confirm", tags=["b"]), 200)["tags"]) == ["garden", "b"]


@pytest.mark.parametrize("enrich", [True, False])
@pytest.mark.parametrize(
    ("body", "status"),
    [
        ({}, 422),
        ({"rawText": ""}, 422),
        ({"rawText": 5}, 422),
        ({"rawText": "x" * 10_001}, 422),
        ({"rawText": " \n\t"}, 400),
        ({"rawText": "x", "tagIds": ["unknown"]}, 400),
    ],
)
def test_a_bad_note_is_refused(api, body, status, enrich):
    details = refused(
        api.post("/items", json=body | {"enrich": enrich}), status, "VALIDATION_ERROR"
    )
    assert ("errors" if status == 422 else "field") in details


def test_text_that_postgres_refuses_is_stored_with_replacements(api):
    item = ok(api.post("/items", content=rb'{"rawText": "a\u0000b \ud800 c"}'), 201)
    assert settled(api, item)["rawText"] == "a\ufffdb \ufffd c"


def test_a_repeated_key_gives_the_first_item_as_it_is_now(api, other_api):
    def create(client, **body):
        return ok(client.post("/items", json=body, headers={"Idempotency-Key": "k" * 255}), 201)

    with ThreadPoolExecutor(4) as pool:
        items = list(pool.map(lambda _: create(api, rawText="Plant garlic"), range(4)))
    assert len({item["id"] for item in items}) == 1
    settled(api, items[0])
    again = create(api, rawText=" ", enrich=False, tagIds=["unknown"])
    assert (again["id"], again["rawText"]) == (items[0]["id"], "Plant garlic")
    assert (again["status"], again["enrichmentMode"]) == ("READY_TO_CONFIRM", "AI")
    assert create(other_api, rawText="Mine")["id"] != again["id"]


def test_an_edit_replaces_only_what_it_names(api):
    item = save(api, "Old", tagIds=[tag(api, "old")["id"]])
    edited = ok(
        patch(api, item, action="whatever", summary="S", originalText=" New ", title=None), 200
    )
    assert (edited["title"], edited["summary"], names(edited["tags"])) == ("Old", "S", ["old"])
    assert edited["updatedAt"] > item["updatedAt"]
    assert (fetch(api, item)["rawText"], edited["confirmedAt"]) == ("New", item["confirmedAt"])
    assert names(ok(patch(api, item, tags=["b", "a", "B"]), 200)["tags"]) == ["b", "a"]
    assert ok(patch(api, item, tags=[]), 200)["tags"] == []


@pytest.mark.parametrize(
    ("fields", "status"),
    [
        ({"title": "x" * 256}, 422),
        ({"tags": ["x" * 51]}, 422),
        ({"tags": [" "]}, 422),
        ({"originalText": "x" * 10_001}, 422),
        ({"originalText": " ", "tags": ["new"]}, 400),
    ],
)
def test_a_bad_edit_changes_nothing(api, fields, status):
    item = fetch(api, save(api))
    refused(patch(api, item, **fields), status, "VALIDATION_ERROR")
    assert (fetch(api, item), ok(api.get("/tags"))["total"]) == (item, 0)


def test_a_discarded_item_can_be_read_but_not_changed(api):
    item = save(api)
    assert ok(patch(api, item, action="discard", title="ignored"), 200)["title"] == "A note"
    assert (fetch(api, item)["status"], library(api)) == ("DISCARDED", [])
    details = refused(
        patch(api, item, action="confirm", tags=["a"]), 409, "INVALID_STATE_TRANSITION"
    )
    assert details == {
        "currentState": "DISCARDED",
        "attemptedAction": "confirm",
        "allowedActions": [],
    }
    assert ok(api.get("/tags"))["total"] == 0


def test_erasing_a_discarded_item_takes_its_links_and_files(api):
    item = save(api, tagIds=[tag(api, "secret")["id"]])
    upload = f"/uploads/{attach(api, item)['uploadId']}"
    refused(api.delete(f"/items/{item['id']}"), 409, "INVALID_STATE_TRANSITION")
    ok(patch(api, item, action="discard"), 200)
    ok(api.delete(f"/items/{item['id']}"), 204)
    refused(api.get(f"/items/{item['id']}"), 404, "NOT_FOUND")
    (left,) = ok(api.get("/tags"))["tags"]
    assert (left["usageCount"], left["lastUsed"]) == (0, None)
    eventually(lambda: api.get(upload).status_code == 404)


def test_the_library_pages_from_newest_to_oldest(api):
    made = [save(api, f"Note {number}")["id"] for number in range(6)]
    first = ok(api.get("/library?limit=3"))
    save(api, "Saved between two pages")
    last = ok(api.get(f"/library?limit=3&cursor={first['pagination']['cursor']}"))
    assert [row["id"] for row in first["items"] + last["items"]] == made[::-1]
    assert first["pagination"]["hasMore"]
    assert last["pagination"] == {"cursor": None, "hasMore": False}


@pytest.mark.parametrize(
    "content",
    [b"text", b"{}", b"\xff", b'{"confirmedAt":"0001-01-01T00:00:00+10:00","id":"a"}'],
)
def test_a_bad_cursor_is_refused(api, content):
    cursor = base64.b64encode(content).decode()
    details = refused(api.get("/library", params={"cursor": cursor}), 400, "INVALID_CURSOR")
    assert details == {"cursor": cursor}


def test_a_client_follows_its_own_items_live(api, other_api):
    with api.stream("GET", "/items/events") as response:
        events = read_events(response)
        assert next(events).event == "sync"
        save(other_api)
        item = capture(api)
        assert next(events).data == {"id": item["id"], "event": "ItemCreated"}
        assert next(events).data == {"id": item["id"], "event": "ItemEnriched"}
        assert fetch(api, item)["status"] == "READY_TO_CONFIRM"
