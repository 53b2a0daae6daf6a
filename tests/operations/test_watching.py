import json
import subprocess
import uuid

import pytest

from tests.support.chats import ChatClient
from tests.support.responses import ok
from tests.support.stack import HEARTHLOG, clean_environment
from tests.support.vault import patch, save


def lines(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def user_of(api):
    return api.headers["X-Dev-User-Id"]


def test_tail_goes_from_the_past_into_the_present(stack, api, other_api):
    too_early = save(api, "Before")
    first = save(api, "First")
    filters = ["--user", user_of(api), "--kind", "item", "--since", first["createdAt"]]
    command = [*HEARTHLOG, "tail", "--json", "--data-dir", stack.data_dir, *filters]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=clean_environment()) as tail:
        try:
            assert json.loads(tail.stdout.readline())["subject"] == f"item/{first['id']}"
            save(other_api, "Another user's")
            second = save(api, "Second")
            assert json.loads(tail.stdout.readline())["subject"] == f"item/{second['id']}"
        finally:
            tail.terminate()
    shown = stack.cli("tail", "--no-follow", "--id", too_early["id"]).stdout
    assert "ItemSaved" in shown and "Before" in shown and "First" not in shown


def test_replay_shows_the_state_at_each_event_and_time(stack, api):
    item = save(api)
    patch(api, item, action="discard")
    steps = lines(stack.cli("replay", "events", "item", item["id"], "--json"))
    assert [step["state"]["status"] for step in steps] == ["ARCHIVED", "DISCARDED"]
    for place in (["--event", 1], ["--at", steps[0]["time"]]):
        shown = stack.cli("replay", "state", "item", item["id"], "--json", *place)
        assert json.loads(shown.stdout) == steps[0]


def test_replay_shows_a_requests_events_and_its_exact_model_call(stack, api, model):
    model.connect(api)
    model.queue("The first answer.", "Another answer.")
    chat, request_id = ChatClient.create(api), str(uuid.uuid4())
    ok(chat.post("/turns", {"X-Request-Id": request_id}, content="Hello"))
    (run,) = chat.get("/runs")
    roots = json.loads(stack.cli("replay", "request", request_id, "--json").stdout)
    assert roots[-1]["event"]["type"] == "hearthlog.chat.TurnStarted"
    assert roots[-1]["caused"][0]["event"]["type"] == "hearthlog.chat.TurnCompleted"
    assert json.loads(stack.cli("replay", "run", run["id"]).stdout) == model.requests[0].body

    before = stack.cli("tail", "--no-follow", "--user", user_of(api)).stdout
    again = subprocess.run(
        [*HEARTHLOG, "replay", "run", run["id"], "--model", "other", "--data-dir", stack.data_dir],
        env=clean_environment(**model.settings),
        capture_output=True,
        text=True,
    )
    assert "-The first answer.\n+Another answer." in again.stdout, again.stderr
    assert model.requests[1].body == model.requests[0].body | {"model": "other"}
    assert stack.cli("tail", "--no-follow", "--user", user_of(api)).stdout == before


def test_status_names_every_role_and_the_read_only_user(stack, api):
    status = json.loads(stack.cli("status", "--json").stdout)
    roles = {role for process in status["processes"] for role in process["roles"]}
    assert roles == {"gateway", "projector", "llm", "tools", "enrichment"}
    assert sum(partition["events"] for partition in ok(api.get("/status"))["partitions"]) > 0
    assert "HEARTHLOG_0" in stack.cli("status").stdout
    if "NATS_URL" not in stack.settings:
        assert status["operatorUrl"].startswith("nats://operator:")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["tail", "--kind", "a.>"], "is not an id"),
        (["tail", "--since", "yesterday"], "ISO 8601"),
        (["replay", "events", "thing", "x"], "The kinds are"),
        (["retry", "unknown"], "not found"),
    ],
)
def test_a_mistake_gets_one_line_and_a_failing_status(stack, arguments, cause):
    result = stack.cli(*arguments)
    assert result.returncode != 0 and cause in result.stderr and "Traceback" not in result.stderr
