"""Presets and the prompt stack."""

import uuid

import pytest

from tests.support.responses import refusal

HISTORY = "Chat History"


@pytest.fixture
def attach(make, character):
    def attach_new(title, **entry):
        preset = make("/presets", title=title, content=title)
        return make(f"{character}/prompt-stack", presetId=preset["id"], **entry)

    return attach_new


def test_presets_precede_the_history_even_after_a_read(attach, titles):
    assert titles() == [HISTORY]
    attach("A")
    entry = attach("B", role="user")
    assert (entry["role"], entry["sortOrder"], entry["isEnabled"]) == ("user", 1, True)
    attach("First", position=0)
    attach("Last", position=99)
    assert titles() == ["First", "A", "B", HISTORY, "Last"]


@pytest.mark.parametrize("spelling", ["prompt-stack", "prompt-presets"])
def test_reordering_takes_the_whole_stack(api, attach, character, titles, spelling):
    attach("A")
    a, history = [entry["id"] for entry in api.get(f"{character}/{spelling}").json()]

    def reorder(*ids):
        return api.post(f"{character}/{spelling}/reorder", json={"ids": ids})

    assert refusal(reorder(a)) == refusal(reorder(a, a))
    assert refusal(reorder(a)) == (400, "PROMPT_PRESET_REORDER_INCOMPLETE")
    assert refusal(reorder(a, str(uuid.uuid4()))) == (400, "PROMPT_PRESET_CHARACTER_MISMATCH")
    assert titles() == ["A", HISTORY]
    assert reorder(history, a).status_code == 204
    assert titles() == [HISTORY, "A"]


def test_an_entry_is_changed_moved_and_detached(api, other_api, attach, titles):
    attach("A")
    entry = attach("B")
    path = f"/prompt-presets/{entry['id']}"
    changes = {"isEnabled": False, "role": "assistant", "sortOrder": 0}
    assert api.patch(path, json=changes).json() == entry | changes
    assert titles() == ["B", "A", HISTORY]
    assert refusal(api.patch(path, json={})) == (400, "VALIDATION_ERROR")
    assert refusal(other_api.patch(path, json=changes)) == (404, "PROMPT_PRESET_NOT_FOUND")
    assert api.delete(path).status_code == 204
    assert titles() == ["A", HISTORY]


def test_built_in_presets_and_the_history_entry_stay(api, make, character):
    history = make(f"{character}/prompt-stack", kind="history", role="system")
    assert api.get(f"{character}/prompt-stack").json() == [history]
    response = api.delete(f"/prompt-presets/{history['id']}")
    assert refusal(response) == (400, "CANNOT_DELETE_HISTORY_PROMPT")

    preset = f"/presets/{history['presetId']}"
    patched = api.patch(preset, json={"builtIn": False, "kind": "static_text"}).json()
    assert (patched["builtIn"], patched["kind"]) == (True, "history")
    assert refusal(api.delete(preset)) == (400, "CANNOT_DELETE_BUILT_IN_PRESET")


def test_deleting_a_preset_closes_the_gap(api, attach, titles):
    entry = attach("A")
    attach("B")
    api.delete(f"/presets/{entry['presetId']}")
    assert titles() == ["B", HISTORY]


def test_a_history_preset_stands_in_until_it_is_deleted(api, make, attach, character, titles):
    short = make("/presets", title="Short", kind="history", config={"message_limit": 4})
    assert short["config"] == {"messageLimit": 4}
    make(f"{character}/prompt-stack", presetId=short["id"])
    attach("After")
    assert titles() == ["Short", "After"]
    api.delete(f"/presets/{short['id']}")
    assert titles() == [HISTORY, "After"]


def test_presets_are_filtered(api, make, character):
    make("/presets", title="My Tools", kind="mcp_tools", config={})
    for _ in range(2):
        make(f"{character}/prompt-stack", kind="mcp_tools")
    for query, expected in {
        "kind=mcp_tools": ["MCP Tools", "My Tools"],
        "builtIn=true": [HISTORY, "MCP Tools"],
        "titleContains=TOOL&builtIn=false": ["My Tools"],
    }.items():
        assert [preset["title"] for preset in api.get(f"/presets?{query}").json()] == expected


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ({"kind": "history"}, (400, "VALIDATION_ERROR")),
        ({"kind": "lorebook", "config": {}}, (400, "VALIDATION_ERROR")),
        ({"kind": "history", "config": {"messageLimit": 0}}, (422, "VALIDATION_ERROR")),
        ({"kind": "lorebook", "config": {"lorebookId": "x"}}, (404, "LOREBOOK_NOT_FOUND")),
        ({"kind": "mcp_tools", "config": {"mcpServerIds": ["x"]}}, (404, "MCP_SERVER_NOT_FOUND")),
    ],
)
def test_a_config_is_checked(api, body, expected):
    assert refusal(api.post("/presets", json={"title": "T", **body})) == expected


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ({}, (400, "VALIDATION_ERROR")),
        ({"kind": "lorebook"}, (400, "VALIDATION_ERROR")),
        ({"kind": "history", "position": -1}, (422, "VALIDATION_ERROR")),
        ({"kind": "history", "role": "tool"}, (422, "VALIDATION_ERROR")),
        ({"presetId": "x"}, (404, "PRESET_NOT_FOUND")),
        ({"kind": "lorebook", "lorebookId": "x"}, (404, "LOREBOOK_NOT_FOUND")),
    ],
)
def test_a_new_entry_is_checked(api, character, body, expected):
    assert refusal(api.post(f"{character}/prompt-stack", json=body)) == expected


@pytest.mark.parametrize("part", ["prompt-stack", "lorebooks", "mcp-servers"])
def test_the_lists_of_a_deleted_character_are_not_found(api, character, part):
    api.delete(character)
    assert refusal(api.get(f"{character}/{part}")) == (404, "CHARACTER_NOT_FOUND")


def test_a_client_may_send_a_presets_kind_along_with_its_id(make, character, titles):
    preset = make("/presets", title="Rules")
    make(f"{character}/prompt-stack", presetId=preset["id"], kind=preset["kind"], role="user")
    assert titles() == ["Rules", "Chat History"]
