from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.chats import ChatClient
from tests.support.responses import ok, refusal
from tests.support.scripted_model import Call, Cut, Gate, Reply, Think, error
from tests.support.waiting import eventually

NO_SUCH_TOOL = Call("no_such_tool", {"a": 1})


def test_a_turn_stores_both_messages_and_its_run(chat, model):
    model.queue(Reply(Think("Be kind."), "Hello", " there", usage=(7, 2)))
    reply = chat.say("Hi")

    question, stored = chat.get("/messages")
    assert stored == reply
    assert (question["role"], question["runId"], question["parentId"]) == ("user", None, None)
    assert (reply["content"], reply["reasoning"]) == ("Hello there", "Be kind.")
    assert (reply["parentId"], reply["tokenCount"], reply["state"]) == (question["id"], 2, "ok")
    (run,) = chat.get("/runs")
    assert (run["id"], run["status"], run["error"]) == (reply["runId"], "completed", None)
    assert (run["userMessageId"], run["assistantMessageId"]) == (question["id"], reply["id"])
    assert run["tokenUsage"] == {"prompt": 7, "completion": 2, "total": 9}
    assert chat.get()["updatedAt"] > chat.get()["createdAt"]


def test_the_request_id_reaches_the_provider_and_the_timeline(chat, model):
    reply = ok(chat.post("/turns", {"X-Request-Id": "from-the-client"}, content="Hi"))
    assert model.requests[0].headers["x-request-id"] == "from-the-client"
    started, completed = chat.get(f"/runs/{reply['runId']}/timeline")
    assert started["requestId"] == completed["requestId"] == "from-the-client"
    assert completed["causationId"] == started["eventId"]


def test_a_busy_chat_refuses_whatever_would_change_its_path(chat, model):
    first = chat.say("one")
    model.queue(Reply(gate := Gate(), "done"))
    run = chat.start("two")
    message = f"/messages/{first['id']}"
    refused = [
        chat.post("/turns", content="three"),
        chat.post("/turns", {"Accept": "text/event-stream"}, content="three"),
        chat.post(f"{message}/retry"),
        chat.post("/messages", role="user", content="three"),
        chat.patch(message, content="edited"),
        chat.delete(f"/messages/{run['userMessageId']}"),
        chat.delete("/turns/last"),
        chat.delete(),
    ]
    assert {refusal(response) for response in refused} == {(409, "CHAT_BUSY")}
    ok(chat.patch(title="Settings may change"))
    gate.open()
    assert chat.ended(run)["status"] == "completed"
    assert chat.texts() == ["one", "re: one", "two", "done"]


def test_a_resend_gets_the_first_answer_during_and_long_after(chat, model):
    model.queue(Reply(gate := Gate(), "once"))
    key = {"Idempotency-Key": "k"}
    with ThreadPoolExecutor() as pool:
        sendings = [pool.submit(chat.post, "/turns", key, content="Hi") for _ in range(4)]
        gate.reached.wait()
        run = ok(chat.post("/turns", key | {"Prefer": "respond-async"}, content="Hi"), 202)
        gate.open()
    replies = [ok(sending.result(), 201) for sending in sendings]
    for number in range(6):
        chat.say(str(number))
    replies.append(ok(chat.post("/turns", key, content="Hi"), 201))

    assert replies == [replies[0]] * 5
    assert replies[0]["runId"] == run["id"]
    assert len(model.requests) == 7


def test_a_provider_failure_is_502_and_frees_the_chat(chat, model):
    model.queue(error(400, "That model is retired."))
    response = chat.post("/turns", content="Hi")

    assert refusal(response) == (502, "EXTERNAL_LLM_ERROR")
    (run,) = chat.get("/runs")
    assert response.json()["error"]["details"] == {"runId": run["id"]}
    assert run["status"] == "failed"
    assert "That model is retired." in run["error"]
    assert len(chat.get(f"/runs/{run['id']}/requests")) == 1
    assert chat.texts() == ["Hi"]
    chat.say("Again")


def test_half_a_reply_is_never_kept(chat, model):
    model.respond = Reply("half", Cut())
    assert refusal(chat.post("/turns", content="Hi")) == (502, "EXTERNAL_LLM_ERROR")
    assert chat.texts() == ["Hi"]


def test_a_disabled_connection_is_503(api, model):
    model.connect(api, isEnabled=False)
    response = ChatClient.create(api).post("/turns", content="Hi")
    assert refusal(response) == (503, "LLM_CONNECTION_DISABLED")


def test_cancel_closes_the_request_and_keeps_the_text_so_far(chat, model):
    model.queue(Reply("So", " far", Gate(), " and no further"))
    with ThreadPoolExecutor() as pool, chat.events() as events:
        waiting = pool.submit(chat.post, "/turns", content="Hi")
        last = next(e for e in events if e.event == "delta" and e.data["text"].endswith("far"))
        cancel = f"/runs/{last.data['runId']}/cancel"
        run = ok(chat.post(cancel), 200)
        model.requests[0].closed.wait()

    assert (run["status"], run["error"]) == ("canceled", None)
    assert ok(waiting.result())["id"] == run["assistantMessageId"]
    assert chat.texts() == ["Hi", "So far"]
    assert ok(chat.post(cancel)) == run
    assert chat.get(f"/runs/{run['id']}/requests")[0]["body"] == model.requests[0].body


def test_a_cancel_at_any_early_moment_leaves_no_request_open(chat, model):
    model.respond = lambda _: Reply(Gate())
    for _ in range(15):
        run = chat.start("Hi")
        assert ok(chat.post(f"/runs/{run['id']}/cancel"))["assistantMessageId"] is None
    eventually(lambda: all(request.closed.is_set() for request in model.requests))
    assert chat.texts() == ["Hi"] * 15


def test_a_finished_run_cannot_be_canceled(chat):
    cancel = f"/runs/{chat.say('Hi')['runId']}/cancel"
    assert refusal(chat.post(cancel)) == (409, "INVALID_STATE_TRANSITION")
    assert refusal(chat.post("/runs/unknown/cancel")) == (404, "RUN_NOT_FOUND")


def test_an_unknown_tool_is_reported_to_the_model_and_usage_is_summed(chat, model):
    model.queue(NO_SUCH_TOOL, "Sorry.")
    reply = chat.say("Hi")

    _, call, result, _ = chat.get("/messages")
    assert call["toolCalls"] == [
        {"id": result["toolCallId"], "name": "no_such_tool", "arguments": {"a": 1}}
    ]
    assert result["toolResults"]["error"] == "UNKNOWN_TOOL"
    assert chat.get("/runs")[0]["tokenUsage"]["total"] == 30
    timeline = chat.get(f"/runs/{reply['runId']}/timeline")
    assert [entry["activity"] for entry in timeline] == [None, "model", "tool", "model"]
    assert sum(entry["durationMs"] for entry in timeline) == pytest.approx(timeline[-1]["offsetMs"])


def test_the_iteration_limit_fails_the_turn_and_leaves_no_call_unpaired(chat, model):
    ok(chat.patch("/config", maxToolIterations=1))
    model.queue(NO_SUCH_TOOL, NO_SUCH_TOOL)
    assert refusal(chat.post("/turns", content="Hi")) == (400, "TOOL_ITERATION_LIMIT")

    chat.say("Never mind")
    roles = [message["role"] for message in model.requests[-1].messages]
    assert roles == ["user", "assistant", "tool", "assistant", "tool", "user"]


def test_a_reply_that_hits_the_token_limit_carries_a_warning(chat, model):
    model.queue(Reply("Once upon a", finish_reason="length"))
    chat.say("Tell a story")
    assert "maxOutputTokens" in chat.get("/runs")[0]["warnings"][0]


def test_deleting_the_character_ends_the_turn_and_its_chats(api, chat, model):
    model.queue(Reply(gate := Gate()))
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(chat.post, "/turns", content="Hi")
        gate.reached.wait()
        ok(api.delete(f"/characters/{chat.character_id}"))
        assert refusal(api.get(chat.path)) == (404, "CHAT_NOT_FOUND")
    assert refusal(waiting.result()) == (404, "CHAT_NOT_FOUND")
    model.requests[0].closed.wait()
    assert ok(api.get("/chats")) == []
    ok(api.delete(f"/llm-connections/{ok(api.get('/llm-connections'))[0]['id']}"))
