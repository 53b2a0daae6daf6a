"""Text that Postgres or NATS would refuse causes no 500, and stops no projector."""

import json

import pytest

from tests.support.responses import ok
from tests.support.scripted_model import Call, Reply, Think

AWKWARD = "nul \x00, half \ud83d, whole 🔥"
CLEANED = "nul \ufffd, half \ufffd, whole 🔥"


def send(api, method, path, body):
    return ok(api.request(method, path, content=json.dumps(body)))


def test_in_what_a_user_sends(api, chat):
    posted = {"role": "tool", "content": AWKWARD, "toolResults": {AWKWARD: [AWKWARD, 10**30]}}
    send(api, "POST", f"{chat.path}/messages", posted)
    send(api, "POST", f"{chat.path}/turns", {"content": AWKWARD})
    changes = {"model": AWKWARD, "temperature": 1e308, "stop": [AWKWARD]}
    assert send(api, "PATCH", f"{chat.path}/config", changes)["model"] == CLEANED
    assert send(api, "PATCH", chat.path, {"title": AWKWARD})["title"] == CLEANED
    assert send(api, "POST", "/items", {"rawText": AWKWARD})["rawText"] == CLEANED
    assert chat.texts()[:2] == [CLEANED, CLEANED]
    assert ok(api.get("/chats", params={"characterId": "\x00"})) == []


@pytest.mark.parametrize(
    "arguments",
    [json.dumps({"text": AWKWARD}), '{"n": 1e999}', *("[" * n + "]" * n for n in (100, 900, 960))],
    ids=len,
)
def test_in_what_a_model_sends(chat, model, arguments):
    model.queue(Reply(AWKWARD, Call(AWKWARD, arguments, AWKWARD)), Reply(Think(AWKWARD), AWKWARD))
    reply = chat.say("Hi")
    assert reply["content"] == reply["reasoning"] == CLEANED
    assert chat.get("/messages")[1]["toolCalls"][0]["arguments"] == arguments
    assert all(each["verified"] for each in chat.get(f"/runs/{reply['runId']}/requests"))


def test_a_reply_of_three_megabytes(chat, model):
    pieces = [f"word{number} " * 3000 for number in range(100, 230)]
    model.queue(Reply(*pieces))
    whole = "".join(pieces)
    assert len(whole) > 3_000_000
    assert chat.say("Go on")["content"] == whole
    chat.say("Thank you")
    assert chat.texts()[1:3] == [whole, "Thank you"]
