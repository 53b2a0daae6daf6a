"""Lorebooks, their entries, and a character's links."""

import pytest

from tests.support.responses import refusal
from tests.support.waiting import eventually


@pytest.fixture
def book(make):
    return make("/lorebooks", name="Atlas")["id"]


def test_entries_are_listed_by_insertion_order_and_then_by_age(api, make, book):
    entries = f"/lorebooks/{book}/entries"
    for content, order in {"d": 200, "b": 100, "c": 100, "a": -1.5}.items():
        make(entries, content=content, insertionOrder=order)
    assert [entry["content"] for entry in api.get(entries).json()] == list("abcd")
    assert [entry["content"] for entry in api.get(f"{entries}?offset=1&limit=2").json()] == list(
        "bc"
    )


def test_an_entry_is_changed_and_removed(api, other_api, make, book):
    entry = make(f"/lorebooks/{book}/entries", keywords=["dragon"], sticky=2, isEnabled=False)
    assert (entry["lorebookId"], entry["content"], entry["position"]) == (book, "", None)
    path = f"/lorebook-entries/{entry['id']}"
    changes = {"sticky": None, "isEnabled": True, "position": 4}
    assert api.patch(path, json=changes).json() == entry | changes
    assert refusal(api.patch(path, json={"probability": 101})) == (422, "VALIDATION_ERROR")
    assert refusal(other_api.delete(path)) == (404, "LOREBOOK_ENTRY_NOT_FOUND")
    assert api.delete(path).status_code == 204
    assert api.get(f"/lorebooks/{book}/entries").json() == []


def test_books_are_filtered(api, make, book):
    world = make("/lorebooks", name="World", isGlobal=True)
    assert api.get("/lorebooks?isGlobal=true").json() == [world]
    assert [each["id"] for each in api.get("/lorebooks?nameContains=TLA").json()] == [book]


def test_a_linked_book_stands_in_the_stack_under_its_name(api, make, character, book, titles):
    link = make(f"{character}/lorebooks", lorebookId=book)
    assert make(f"{character}/lorebooks", lorebookId=book) == link
    assert api.get(f"{character}/lorebooks").json() == [link]
    api.patch(f"/lorebooks/{book}", json={"name": "Gazetteer"})
    assert titles() == ["Chat History", "Gazetteer"]

    placed = make(f"{character}/prompt-stack", kind="lorebook", lorebookId=book)
    assert titles() == ["Gazetteer", "Chat History"]
    api.delete(f"/prompt-presets/{placed['id']}")
    assert titles() == ["Chat History", "Gazetteer"]

    assert api.delete(f"/character-lorebooks/{link['id']}").status_code == 204
    assert titles() == ["Chat History"]
    assert refusal(api.delete(f"/character-lorebooks/{link['id']}")) == (404, "LINK_NOT_FOUND")


def test_a_foreign_book_cannot_be_linked_or_filled(other_api, book):
    theirs = other_api.get("/characters").json()[0]["id"]
    linked = other_api.post(f"/characters/{theirs}/lorebooks", json={"lorebookId": book})
    filled = other_api.post(f"/lorebooks/{book}/entries", json={})
    assert refusal(linked) == refusal(filled) == (404, "LOREBOOK_NOT_FOUND")


def test_deleting_a_book_leaves_no_reference(api, make, character, book, titles):
    entry = make(f"/lorebooks/{book}/entries", content="x")
    make(f"{character}/lorebooks", lorebookId=book)
    own = make("/presets", title="Own", kind="lorebook", config={"lorebook_id": book})
    make(f"{character}/prompt-stack", presetId=own["id"])

    api.delete(f"/lorebooks/{book}")

    (history,) = api.get(f"{character}/prompt-stack").json()
    reordered = api.post(f"{character}/prompt-stack/reorder", json={"ids": [history["id"]]})
    assert reordered.status_code == 204
    assert api.get(f"{character}/lorebooks").json() == []
    assert api.get("/presets?kind=lorebook").json() == []
    assert api.get(f"/lorebook-entries/{entry['id']}").status_code == 404


def test_a_server_is_linked_once_and_unlinked(api, make, character):
    server = make("/mcp-servers", name="Time", command="mcp-server-time")["id"]
    link = make(f"{character}/mcp-servers", mcpServerId=server)
    assert make(f"{character}/mcp-servers", mcpServerId=server) == link
    assert api.get(f"{character}/mcp-servers").json() == [link]
    assert api.delete(f"/character-lorebooks/{link['id']}").status_code == 404
    assert api.delete(f"/character-mcp-servers/{link['id']}").status_code == 204
    assert api.get(f"{character}/mcp-servers").json() == []


def test_deleting_a_server_leaves_no_reference(api, make, character):
    server = make("/mcp-servers", name="Time", command="mcp-server-time")["id"]
    make(f"{character}/mcp-servers", mcpServerId=server)
    preset = make("/presets", title="T", kind="mcp_tools", config={"mcpServerIds": [server]})

    api.delete(f"/mcp-servers/{server}")

    assert api.get(f"{character}/mcp-servers").json() == []
    eventually(lambda: api.get(f"/presets/{preset['id']}").json()["config"] == {"mcpServerIds": []})
