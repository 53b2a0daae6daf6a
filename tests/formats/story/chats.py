"""Turns that end in each way, tool calls, and a tree of messages."""

from schemas.connections import CONFIGURED_ID
from tests.support.chats import ChatClient
from tests.support.responses import ok
from tests.support.scripted_model import Call, Gate, Reply, Think, error
from tests.support.waiting import eventually


def chats(story, character_id):
    note = {"text": "Keep it short.", "depth": 1}
    made = story.post("/chats", characterId=character_id, authorsNote=note)
    chat = ChatClient(story.api, made["chat"]["id"])
    story.facts["chatId"] = chat.id
    ok(chat.patch(title="Accounts"))
    ok(chat.patch("/llm-config", llmConnectionId=CONFIGURED_ID, temperature=0.2, stop=["END"]))
    ok(chat.patch("/history-config", messageLimit=50))
    _tree(story, chat)
    _tools(story, chat)
    _endings(story, chat)

    story.erase(ChatClient.create(story.api).path)
    story.facts["deletedId"] = ChatClient.create(story.api, {"name": "Gone"}).character_id
    story.erase(f"/characters/{story.facts['deletedId']}")


def _tree(story, chat):
    story.model.queue(Reply(Think("The book says no."), "It was not."), "Never.", "Regretted.")
    first = chat.say("Was the engine built?")
    ok(chat.post(f"/messages/{first['id']}/retry"))
    ok(chat.post(f"/messages/{first['id']}/activate"))
    ok(chat.post(f"/messages/{first['id']}/fork", title="A fork"))
    ok(chat.patch(f"/messages/{first['id']}", content='It was "not".\n\tCafé, 灯台, 🔥'))
    aside = chat.store("system", "An aside.")
    ok(chat.patch(f"/messages/{aside['id']}", hidden=True))
    chat.say("Forget this.")
    ok(chat.delete("/turns/last"))


def _tools(story, chat):
    story.model.queue(Reply(Call("pay", {"note": "rent"}), Call("pay", {"note": "tax"})), "Paid.")
    run = chat.start("Pay the bills.")
    approved, denied = eventually(lambda: ok(story.api.get("/approvals")), timeout=90)
    story.post(f"/approvals/{approved['id']}", decision="approve", arguments={"note": "half"})
    story.post(f"/approvals/{denied['id']}", decision="deny", comment="Not yet.")
    story.unlisted += [f"/approvals/{each['id']}" for each in (approved, denied)]
    assert chat.ended(run)["status"] == "completed"


def _endings(story, chat):
    story.model.queue(error(401), Reply("Half", halfway := Gate()), Reply(late := Gate()))
    assert chat.post("/turns", content="Fail.").status_code == 502
    run = chat.start("Stop halfway.")
    halfway.reached.wait()
    ok(chat.post(f"/runs/{run['id']}/cancel"))

    # A worker that misses the cancel reports its request in an event of its own.
    run = chat.start("Stop behind your back.")
    late.reached.wait()
    with story.paused("llm"):
        ok(chat.post(f"/runs/{run['id']}/cancel"))
    eventually(lambda: chat.get(f"/runs/{run['id']}/requests"))
