"""What a release has stored opens whole, and gives the answers that it gave then."""

import json
import zipfile
from types import SimpleNamespace

import msgspec
import pytest

from services.operations.archive import BLOBS, EVENTS, FORMAT
from tests.contracts.documents import built_in_extensions
from tests.formats.frozen import (
    API_KEY,
    REPEATED,
    Frozen,
    answer_to,
    differences,
    stack_in,
    wait_until_idle,
)
from tests.support.chats import ChatClient
from tests.support.responses import ok
from tests.support.scripted_model import ScriptedModel


@pytest.fixture(scope="module", params=Frozen.all(), ids=lambda each: f"format-{each.number}")
def frozen(request):
    return request.param


@pytest.fixture(scope="module")
def restored(frozen, tmp_path_factory):
    """Serving, with the answers read and the calls counted before any test writes."""
    folder = tmp_path_factory.mktemp("restored")
    with ScriptedModel() as model:
        stack = stack_in(folder, model)
        result = stack.cli("restore", frozen.backup, "--partitions", 3)
        assert result.returncode == 0, result.stderr
        with stack:
            users = {user: stack.client(token=it) for user, it in frozen.facts["tokens"].items()}
            wait_until_idle(users["admin"])
            yield SimpleNamespace(
                stack=stack,
                model=model,
                api=users["admin"],
                answers=[answer_to(users[each["user"]], each["path"]) for each in frozen.answers],
                status=ok(users["admin"].get("/status")),
                model_calls=model.requests + model.other_requests,
                tool_traces=[*folder.glob("home/ledger"), *folder.glob("home/ledger.pids")],
            )


def test_every_format_so_far_is_frozen():
    assert {each.number for each in Frozen.all()} == set(range(1, FORMAT + 1))


def test_every_event_decodes_and_loses_no_field(frozen):
    types, seen, from_blobs = built_in_extensions().event_types, set(), 0
    with zipfile.ZipFile(frozen.backup) as file:
        for stored in map(json.loads, file.read(EVENTS).splitlines()):
            name, version = stored["type"].rpartition(".")[2], stored["dataversion"]
            if "dataref" in stored:
                stored["data"] = json.loads(file.read(BLOBS + stored["dataref"]))
                from_blobs += 1
            event = types.decode(name, version, json.dumps(stored["data"]).encode())
            if version == event.version:
                again = json.loads(msgspec.json.encode(event))
                assert list(differences(stored["data"], again, name)) == []
            seen.add(name)
    assert sorted(seen) == frozen.facts["eventTypes"]
    assert from_blobs


def test_the_answers_are_the_same(frozen, restored):
    changes = [
        change
        for old, new in zip(frozen.answers, restored.answers, strict=True)
        for change in differences(old, old | new, f"{old['user']} GET {old['path']} ")
    ]
    assert changes == []


def test_every_event_is_applied_in_another_partition_count(restored):
    assert len(restored.status["partitions"]) == 3
    assert restored.status["unappliedEvents"] == []


def test_no_model_or_tool_is_called(restored):
    assert restored.model_calls == []
    assert restored.tool_traces == []


def test_the_secrets_open(frozen, restored):
    api, connection = restored.api, f"/llm-connections/{frozen.facts['connectionId']}"
    ok(api.patch(connection, json={"baseUrl": restored.model.url, "isEnabled": True}))
    ok(api.get(f"{connection}/models"))
    assert restored.model.other_requests[-1].headers["authorization"] == f"Bearer {API_KEY}"
    # The server writes this file only if its sealed environment reached it.
    ok(api.get(f"/mcp-servers/{frozen.facts['serverId']}/tools"))
    assert (restored.stack.directory / "home" / "ledger.pids").exists()


def test_derived_ids_and_tokens_are_the_same(frozen, restored):
    api = restored.api
    assert restored.stack.token == frozen.facts["tokens"]["admin"]
    resent = api.post("/items", json={"rawText": "Again.", "enrich": False}, headers=REPEATED)
    assert ok(resent)["id"] == frozen.facts["repeatedId"]
    presets = ok(api.get("/presets"))
    ok(api.post("/characters", json={"name": "Has the same built-in presets"}))
    assert ok(api.get("/presets")) == presets


def test_an_old_chat_goes_on(frozen, restored):
    chat = ChatClient(restored.api, frozen.facts["chatId"])
    before = chat.texts()
    restored.model.queue("Still here.")
    reply = chat.say("Are you there?")
    assert chat.texts() == [*before, "Are you there?", "Still here."]
    [request] = chat.get(f"/runs/{reply['runId']}/requests")
    assert request["body"] == restored.model.requests[-1].body


@pytest.mark.parametrize(
    ("new", "count"),
    [({"a": [1], "more": 2}, 0), ({"a": [2]}, 1), ({"a": [1, 1]}, 1), ({"b": [1]}, 1), (None, 1)],
)
def test_only_a_new_field_is_no_difference(new, count):
    assert len(list(differences({"a": [1]}, new))) == count
