"""What characters, personas, presets and lorebooks have in common."""

import uuid

import pytest

from tests.support.responses import refusal

pytestmark = pytest.mark.parametrize(
    ("path", "label", "code"),
    [
        ("/characters", "name", "CHARACTER_NOT_FOUND"),
        ("/user-personas", "name", "USER_PERSONA_NOT_FOUND"),
        ("/presets", "title", "PRESET_NOT_FOUND"),
        ("/lorebooks", "name", "LOREBOOK_NOT_FOUND"),
    ],
)


def test_create_change_and_delete(api, make, path, label, code):
    made = make(path, **{label: "First", "unknownField": 1})
    one = f"{path}/{made['id']}"
    assert api.get(one).json() == made

    changed = api.patch(one, json={"description": "nul \x00 here"}).json()
    assert changed == made | {"description": "nul \ufffd here"}
    assert changed in api.get(path).json()

    assert api.delete(one).status_code == 204
    assert changed not in api.get(path).json()
    assert refusal(api.get(one)) == refusal(api.delete(one)) == (404, code)


def test_foreign_and_unknown_ids_are_not_found(api, other_api, make, path, label, code):
    made = make(path, **{label: "Mine"})
    for id in (made["id"], uuid.uuid4(), "not an id.*"):
        for method in ("GET", "PATCH", "DELETE"):
            response = other_api.request(method, f"{path}/{id}", json={label: "Theirs"})
            assert refusal(response) == (404, code)
    assert api.get(f"{path}/{made['id']}").json() == made


def test_a_label_is_required_and_never_coerced(api, path, label, code):
    for body in ({}, {label: " "}, {label: 7}, {label: None}, {label: "x" * 1001}):
        assert refusal(api.post(path, json=body)) == (422, "VALIDATION_ERROR")


def test_a_resent_create_makes_one_thing(api, path, label, code):
    before = len(api.get(path).json())
    sent = [api.post(path, json={label: "Once"}, headers={"Idempotency-Key": "k"}) for _ in "12"]
    assert sent[0].json() == sent[1].json()
    assert len(api.get(path).json()) == before + 1


def test_lists_are_sorted_and_paged(api, make, path, label, code):
    for text in ("a3", "A2", "a1"):
        make(path, **{label: text})
    first = api.get(path, params={"limit": 2})
    assert [row[label] for row in first.json()] == ["a1", "A2"]
    second = api.get(first.links["next"]["url"].removeprefix("/api/v1"))
    assert second.json()[0][label] == "a3"
