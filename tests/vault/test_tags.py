from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.responses import ok
from tests.support.vault import capture, fetch, library, names, patch, refused, save, settled, tag


def listed(api, **query):
    return ok(api.get("/tags", params=query))["tags"]


def merge(api, sources, target):
    ids = {"sourceTagIds": [each["id"] for each in sources], "targetTagId": target["id"]}
    return api.post("/tags/merge", json=ids)


def test_a_name_is_one_tag_in_any_case_and_keeps_its_first_spelling(api):
    made = ok(api.post("/tags", json={"name": " Café "}), 201)
    assert (made["name"], made["usageCount"], made["lastUsed"]) == ("Café", 0, None)
    assert ok(api.post("/tags", json={"name": "CAFE\u0301"}), 200) == made


def test_racing_creates_make_one_tag(api):
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda _: api.post("/tags", json={"name": "race"}), range(6)))
    assert sorted(answer.status_code for answer in answers) == [200] * 5 + [201]
    assert len({answer.json()["id"] for answer in answers}) == 1


@pytest.mark.parametrize("name", ["", "  ", "x" * 51, None])
def test_a_bad_name_is_refused(api, name):
    refused(api.post("/tags", json={"name": name}), 422, "VALIDATION_ERROR")


def test_a_change_shows_on_items(api):
    work, _home = tag(api, "work"), tag(api, "home")
    item, url = save(api, tagIds=[work["id"]]), f"/tags/{work['id']}"
    assert refused(api.patch(url, json={"name": "HOME"}), 409, "TAG_EXISTS") == {"tagName": "HOME"}
    assert ok(api.patch(url, json={"name": "WORK"}))["name"] == "WORK"
    ok(api.patch(url, json={"name": "job", "color": "#AbCdEf"}))
    shown = [{"id": work["id"], "name": "job", "color": "#AbCdEf"}]
    assert fetch(api, item)["tags"] == library(api)[0]["tags"] == shown
    assert tag(api, "work")["id"] != work["id"]


def test_a_deleted_tag_is_hidden_until_its_name_is_used_again(api):
    gone, other = tag(api, "gone"), tag(api, "other")
    item = save(api, tagIds=[gone["id"]])
    for _ in range(2):
        ok(api.delete(f"/tags/{gone['id']}"), 204)
    assert (fetch(api, item)["tags"], names(listed(api))) == ([], ["other"])
    body = {"rawText": "x", "tagIds": [gone["id"]]}
    refused(api.post("/items", json=body), 400, "VALIDATION_ERROR")
    refused(api.patch(f"/tags/{other['id']}", json={"name": "gone"}), 409, "TAG_EXISTS")
    refused(api.patch(f"/tags/{gone['id']}", json={"color": "red"}), 404, "NOT_FOUND")

    revived = ok(api.post("/tags", json={"name": "GONE"}), 201)
    assert (revived["id"], revived["usageCount"]) == (gone["id"], 1)
    assert names(fetch(api, item)["tags"]) == ["gone"]


def test_usage_follows_links_but_not_discards(api):
    ids = [tag(api, "a")["id"]]
    first, second = save(api, tagIds=ids), save(api, tagIds=ids)
    ok(patch(api, first, tags=["a"]), 200)
    ok(patch(api, first, action="discard"), 200)
    assert listed(api)[0]["usageCount"] == 2
    ok(patch(api, second, tags=[]), 200)
    assert (listed(api)[0]["usageCount"], listed(api)[0]["lastUsed"]) == (1, second["createdAt"])


def test_the_list_sorts_and_filters(api):
    often, lately = tag(api, "Often")["id"], tag(api, "lately")["id"]
    tag(api, "100%_idle")
    for tag_id in (often, often, lately):
        save(api, tagIds=[tag_id])
    assert names(listed(api, sort="nonsense")) == ["100%_idle", "lately", "Often"]
    assert names(listed(api, sort="usage")) == ["Often", "lately", "100%_idle"]
    assert names(listed(api, sort="lastUsed")) == ["lately", "Often", "100%_idle"]
    assert names(listed(api, unused="true")) == names(listed(api, q="%")) == ["100%_idle"]
    assert names(listed(api, unused="false", limit=1, offset=1)) == ["Often"]
    assert ok(api.get("/tags?q=oFT")) == {"tags": listed(api)[2:], "total": 3}


def test_a_merge_moves_items_to_the_target_and_counts_each_once(api):
    js, ecma, other, target = (tag(api, name) for name in ("js", "ecma", "other", "javascript"))
    both = save(api, tagIds=[js["id"], other["id"], target["id"]])
    sources_only = save(api, tagIds=[js["id"], ecma["id"]])
    merged = ok(merge(api, [js, ecma], target), 200)
    assert (merged["mergedCount"], merged["targetTag"]["usageCount"]) == (2, 2)
    assert names(fetch(api, both)["tags"]) == ["javascript", "other"]
    assert names(fetch(api, sources_only)["tags"]) == ["javascript"]
    assert names(listed(api)) == ["javascript", "other"]
    assert tag(api, "js")["usageCount"] == 0
    refused(merge(api, [js], target), 404, "NOT_FOUND")
    refused(merge(api, [target], target), 400, "VALIDATION_ERROR")


def test_an_item_in_review_follows_merges_of_its_tags(api):
    first, second, third = (tag(api, name) for name in "abc")
    item = settled(api, capture(api, tagIds=[first["id"]]))
    ok(merge(api, [first], second), 200)
    ok(merge(api, [second], third), 200)
    assert names(ok(patch(api, item, action="confirm"), 200)["tags"]) == ["c"]
    assert listed(api)[0]["usageCount"] == 1


def test_a_blank_name_is_called_blank(api):
    assert ok(api.post("/tags", json={"name": " "}), 422)["error"]["message"] == (
        "name: Must not be blank."
    )
