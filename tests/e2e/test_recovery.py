import shutil

import pytest

from tests.e2e.journeys import give_time_server, keep_note
from tests.support.chats import ChatClient, streamed, until_run_ends, until_text
from tests.support.responses import ok
from tests.support.scripted_model import Call, Gate, Reply, error
from tests.support.stack import Stack


@pytest.fixture(scope="module")
def own_stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("recovery")) as stack:
        yield stack


def test_a_turn_outlives_its_worker_with_exactly_one_reply(own_stack, model):
    model.connect(api := own_stack.client())
    chat = ChatClient.create(api)
    model.queue(Reply("The first half", Gate()), "A whole reply")
    with chat.events() as events:
        run = chat.start("Hi")
        seen = until_text(events, "The first half")
        own_stack.kill("llm")
        assert chat.ended(run, timeout=20)["status"] == "completed"
        seen += until_run_ends(events)

    assert streamed(seen) == "A whole reply"
    assert chat.texts("/tree") == ["Hi", "A whole reply"]


def test_dropping_the_database_changes_no_answer_and_calls_no_model(own_stack, model):
    model.connect(api := own_stack.client())
    chat = ChatClient.create(api, {"greeting": "Hello, {{user}}."})
    give_time_server(chat)
    model.queue(Call("get_current_time", {"timezone": "UTC"}), "Noon.", "Midday.", error(400))
    first = chat.say("What time is it?")
    ok(chat.post(f"/messages/{first['id']}/retry"))
    chat.post("/turns", content="This one fails")
    chat.say("This one is deleted")
    ok(chat.delete("/turns/last"))
    ok(chat.post(f"/messages/{first['id']}/fork"))
    ok(ChatClient.create(api).delete())
    keep_note(api, "The ferry leaves at noon.")
    before, calls = everything(api), len(model.requests)

    own_stack.stop()
    shutil.rmtree(own_stack.data_dir / "postgres")
    own_stack.start()

    assert everything(api) == before
    assert chat.say("Still there?")["content"]
    assert len(model.requests) == calls + 1


def everything(api):
    paths = ["/characters", "/user-personas", "/presets", "/llm-connections", "/mcp-servers"]
    paths += ["/chats", "/library", "/tags", "/search?q=ferry"]
    for chat in (f"/chats/{each['id']}" for each in ok(api.get("/chats"))):
        paths += [f"{chat}/{part}" for part in ("messages", "tree", "runs", "config")]
        for run in ok(api.get(f"{chat}/runs")):
            paths += [f"{chat}/runs/{run['id']}/{part}" for part in ("requests", "timeline")]
    return {path: ok(api.get(path)) for path in paths}
