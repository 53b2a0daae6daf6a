import pytest

from tests.support.chats import ChatClient
from tests.support.responses import ok, refusal
from tests.support.scripted_model import Call, error


def at(message, action=""):
    return f"/messages/{message['id']}{action}"


@pytest.mark.parametrize("retried", ["parentId", "id"])
def test_a_retry_makes_a_sibling_and_loses_nothing(chat, model, retried):
    first = chat.say("one")
    chat.say("two")
    model.queue("another")
    second = ok(chat.post(f"/messages/{first[retried]}/retry"), 200)

    assert chat.texts() == ["one", "another"]
    assert model.requests[-1].messages == [{"role": "user", "content": "one"}]
    assert chat.get(at(second, "/siblings")) == [first, second]
    assert chat.get("/messages", siblings=True)[1]["siblingIds"] == [first["id"], second["id"]]
    assert chat.get("/runs")[0]["userMessageId"] == first["parentId"]
    assert ok(chat.post(at(first, "/activate")))["messageCount"] == 4
    assert chat.texts() == ["one", "re: one", "two", "re: two"]


def test_a_failed_retry_leaves_the_chat_as_it_was(chat, model):
    first = chat.say("one")
    chat.say("two")
    model.queue(error(400))
    assert chat.post(at(first, "/retry")).status_code == 502
    chat.say("three")
    assert chat.texts()[::2] == ["one", "two", "three"]


def test_an_edit_makes_a_sibling_that_the_next_reply_follows(chat):
    original = chat.say("one")["parentId"]
    edited = ok(chat.patch(f"/messages/{original}", content="uno"))
    ok(chat.post(at(edited, "/retry")))
    assert chat.texts() == ["uno", "re: uno"]
    assert chat.texts("/tree") == ["one", "re: one", "uno", "re: uno"]


def test_a_hidden_message_is_listed_but_not_sent(chat, model):
    secret = chat.store("user", "Aside")
    assert ok(chat.patch(at(secret), hidden=True))["hidden"]
    chat.say("Hi")
    assert chat.get("/messages")[0]["hidden"]
    assert model.requests[0].messages == [{"role": "user", "content": "Hi"}]


def test_greetings_are_siblings_with_their_macros_expanded(api):
    character = {"greeting": "I am {{char}}.", "alternateGreetings": ["Hello, {{user}}."]}
    persona = ok(api.post("/user-personas", json={"name": "Sam"}))
    chat = ChatClient.create(api, character, userPersonaId=persona["id"])
    (greeting,) = chat.get("/messages")
    assert chat.texts(at(greeting, "/siblings")) == ["I am Ada.", "Hello, Sam."]


def test_a_fork_copies_one_branch_and_outlives_its_source(api, chat):
    ok(chat.patch("/config", temperature=0.1))
    reply = chat.say("one")
    chat.say("two")
    made = ok(chat.post(at(reply, "/fork")), 201)
    ok(chat.delete())

    fork = ChatClient(api, made["chat"]["id"])
    fork.say("dos")
    assert fork.texts() == ["one", "re: one", "dos", "re: dos"]
    assert (made["chat"]["title"], made["llmConfig"]["temperature"]) == ("Ada (fork)", 0.1)
    assert fork.get("/messages")[1]["runId"] is None


@pytest.mark.parametrize("target", [2, 3, 5, None])
def test_deleting_a_question_or_a_reply_takes_the_whole_turn(chat, model, target):
    kept = chat.say("one")
    model.queue(Call("no_such_tool"), "first try", "second try")
    ok(chat.post(at(chat.say("two"), "/retry")))
    path = at(chat.get("/messages")[target]) if target else "/turns/last"

    ok(chat.delete(path), 204)
    assert chat.texts("/tree") == ["one", "re: one"]
    assert [run["id"] for run in chat.get("/runs")] == [kept["runId"]]
    assert chat.say("three")["content"] == "re: three"
    assert len(chat.get("/messages")) == 4


def test_deleting_a_system_message_closes_the_gap(chat):
    question = chat.store("user", "question")
    note = chat.store("system", "note")
    reply = ok(chat.post(at(note, "/retry")))
    ok(chat.delete(at(note)))

    assert [message["parentId"] for message in chat.get("/messages")] == [None, question["id"]]
    assert refusal(chat.delete(at(note))) == (404, "MESSAGE_NOT_FOUND")
    assert chat.get(f"/runs/{reply['runId']}/requests")[0]["verified"]


def test_deleting_the_last_turn_spares_a_conversation_on_another_branch(chat, model):
    first = chat.say("one")
    chat.say("two")
    model.queue("another")
    ok(chat.post(at(first, "/retry")))
    ok(chat.delete("/turns/last"))

    assert chat.texts() == []
    assert len(chat.get("/runs")) == 2
    ok(chat.post(at(first, "/activate")))
    assert chat.texts() == chat.texts("/tree") == ["one", "re: one", "two", "re: two"]


def test_an_earlier_turn_cannot_be_deleted(chat):
    assert refusal(chat.delete("/turns/last")) == (404, "MESSAGE_NOT_FOUND")
    first = chat.say("one")
    chat.say("two")
    response = chat.delete(at(first))
    assert refusal(response) == (409, "MESSAGE_NOT_IN_LAST_TURN")
    assert "fork" in response.json()["error"]["message"]


def test_messages_are_paged_from_either_end(api, chat):
    messages = [chat.store("user", str(number)) for number in range(6)]
    assert chat.texts(limit=2, offset=3) == ["3", "4"]
    assert chat.texts(last=2) == ["4", "5"]
    assert chat.texts(before=messages[3]["id"], last=2) == ["1", "2"]
    assert chat.texts(offset=2**31 - 1) == []
    page = api.get(f"{chat.path}/messages", params={"limit": 4})
    last = api.get(page.links["next"]["url"].removeprefix("/api/v1"))
    assert (page.json() + last.json(), last.links) == (messages, {})


def test_a_posted_message_keeps_its_fields_and_is_stored_once_per_key(chat, model):
    calls = [{"id": "c1", "name": "look", "arguments": {"at": "sky"}}]
    for _ in range(2):
        chat.store("user", "Look")
        ok(chat.post("/messages", {"Idempotency-Key": "k"}, role="system", content="once"))
    assert chat.store("assistant", "", toolCalls=calls, tokenCount=3)["toolCalls"] == calls
    result = chat.store("tool", "blue", toolCallId="c1", toolResults={"colour": "blue"})
    chat.say("Thanks")

    assert chat.get(at(result)) == result
    assert chat.texts().count("once") == 1
    assert model.requests[0].messages[-2]["tool_call_id"] == "c1"
