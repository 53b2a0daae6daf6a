import json

import nats

from tests.e2e.journeys import give_time_server
from tests.support.scripted_model import Call, Reply, error
from tests.support.waiting import eventually_async

ASK_THE_TIME = Call("get_current_time", {"timezone": "Asia/Tokyo"})
STEPS = ["TurnStarted", "ToolCalled", "ToolStarted", "ToolRoundClosed", "TurnCompleted"]


def test_a_turn_calls_a_real_mcp_server_and_finishes(chat, model):
    give_time_server(chat)
    model.queue(ASK_THE_TIME, "It is late in Tokyo.")
    reply = chat.say("What time is it in Tokyo?")

    assert reply["content"] == "It is late in Tokyo."
    (result,) = (message for message in model.requests[1].messages if message["role"] == "tool")
    assert json.loads(result["content"])["datetime"].endswith("+09:00")
    run = f"/runs/{reply['runId']}"
    assert [entry["type"] for entry in chat.get(f"{run}/timeline")] == STEPS
    sent = [request.body for request in model.requests]
    assert [request["body"] for request in chat.get(f"{run}/requests")] == sent


async def test_a_plain_subscriber_reads_each_step_and_no_key(stack, chat, model):
    give_time_server(chat)
    heard = {}

    async def hear(message):
        # An append that the guard refuses is heard too, and then sent again under the same id.
        if chat.id in message.subject:
            heard[json.loads(message.data)["id"]] = message

    watcher = await nats.connect((stack.running.operator_url or stack.nats_url).split(","))
    try:
        await watcher.subscribe("hearthlog.*.*.chat.>", cb=hear)
        await watcher.flush()
        model.queue(ASK_THE_TIME, f"Your key is {model.api_key}.")
        model.queue(error(401, f"Bad key {model.api_key}"))
        chat.say("What time is it?")
        assert chat.post("/turns", content="And now?").status_code == 502
        await eventually_async(lambda: len(heard) == len(STEPS) + 2)
    finally:
        await watcher.close()

    events = [json.loads(message.data) for message in heard.values()]
    types = sorted(event["type"].removeprefix("hearthlog.chat.") for event in events)
    assert types == sorted([*STEPS, "TurnStarted", "TurnFailed"])
    assert events[0]["data"]["message"]["content"] == "What time is it?"
    assert model.api_key in model.requests[0].headers["authorization"]
    assert model.api_key not in json.dumps(events) + stack.logs()


def test_the_stream_tells_of_approvals_and_how_they_end(chat, model):
    give_time_server(chat, approval="always")
    model.queue(Reply(ASK_THE_TIME, ASK_THE_TIME))
    with chat.stream("What time is it?") as events:
        updates = (event.data["approval"] for event in events if event.event == "approval")
        first, second = next(updates), next(updates)
        assert [first, second] == chat.api.get("/approvals").json()
        chat.api.post(f"/approvals/{first['id']}", json={"decision": "deny", "comment": "No."})
        chat.post(f"/runs/{first['runId']}/cancel")
        ends = [(update["id"], update["status"], update["comment"]) for update in updates]

    assert ends == [(first["id"], "denied", "No."), (second["id"], "withdrawn", None)]
    timeline = chat.get(f"/runs/{first['runId']}/timeline")
    assert [entry["activity"] for entry in timeline] == [None, "model", "approval", "approval"]


def test_a_broken_server_costs_a_warning_and_not_the_turn(chat, model):
    give_time_server(chat, name="Broken", command="false")
    chat.say("What time is it?")
    assert model.requests[0].tool_names == []
    assert "Broken" in chat.get("/runs")[0]["warnings"][0]
