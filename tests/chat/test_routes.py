"""Every route of a chat: what it gives its owner, a stranger, and a wrong request."""

import pytest

from tests.support.chats import ChatClient
from tests.support.responses import ok, refusal

ROUTES = [
    ("GET", "", None, 200),
    ("PATCH", "", {"title": "New"}, 200),
    ("DELETE", "", None, 204),
    ("GET", "/config", None, 200),
    ("PATCH", "/config", {"temperature": 1}, 200),
    ("GET", "/llm-config", None, 200),
    ("PATCH", "/llm-config", {"contextSize": 4096}, 200),
    ("GET", "/history-config", None, 200),
    ("PATCH", "/history-config", {"messageLimit": 5}, 200),
    ("GET", "/messages", None, 200),
    ("POST", "/messages", {"role": "user", "content": ""}, 201),
    ("GET", "/messages/{id}", None, 200),
    ("PATCH", "/messages/{id}", {"content": "Edited"}, 200),
    ("DELETE", "/messages/{id}", None, 204),
    ("GET", "/messages/{id}/siblings", None, 200),
    ("POST", "/messages/{id}/activate", None, 200),
    ("POST", "/messages/{id}/fork", None, 201),
    ("POST", "/messages/{parentId}/retry", {}, 200),
    ("GET", "/tree", None, 200),
    ("POST", "/turns", {"content": "Hi"}, 201),
    ("DELETE", "/turns/last", None, 204),
    ("GET", "/runs", None, 200),
    ("GET", "/runs/{runId}", None, 200),
    ("GET", "/runs/{runId}/timeline", None, 200),
    ("GET", "/runs/{runId}/requests", None, 200),
    ("POST", "/runs/{runId}/cancel", None, 409),
    ("GET", "/prompt-preview", None, 200),
    ("GET", "/events", None, 200),
]


@pytest.mark.parametrize(("method", "path", "body", "status"), ROUTES)
def test_a_route_serves_only_the_owner(api, other_api, chat, method, path, body, status):
    path = path.format(**chat.say("Hi"))
    for client, prefix in ((other_api, chat.path), (api, "/chats/no.such*chat")):
        assert refusal(client.request(method, prefix + path, json=body)) == (404, "CHAT_NOT_FOUND")
    with api.stream(method, chat.path + path, json=body) as response:
        assert response.status_code == status, response.read()


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [
        ("PATCH", "", {"title": " "}),
        ("POST", "/turns", {"content": " \n"}),
        ("POST", "/turns", {"content": 5}),
        ("POST", "/messages", {"role": "narrator", "content": "x"}),
        ("GET", "/messages?limit=1.5", None),
        ("GET", "/messages?limit=0", None),
        ("GET", f"/messages?offset={2**63}", None),
        ("PATCH", "/config", {"maxToolIterations": -1}),
        ("PATCH", "/config", {"toolCallTimeoutMs": 0}),
        ("PATCH", "/config", {"temperature": "1"}),
        ("PATCH", "/history-config", {"messageLimit": 2**40}),
    ],
)
def test_bad_input_is_422(api, chat, method, path, body):
    assert refusal(api.request(method, chat.path + path, json=body)) == (422, "VALIDATION_ERROR")


def test_a_patch_without_a_change_is_400(chat):
    assert refusal(chat.patch()) == (400, "VALIDATION_ERROR")


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"characterId": "gone"}, "CHARACTER_NOT_FOUND"),
        ({"userPersonaId": "gone"}, "USER_PERSONA_NOT_FOUND"),
        ({"lorebookId": "gone"}, "LOREBOOK_NOT_FOUND"),
        ({"initialConfig": {"llmConnectionId": "gone"}}, "LLM_CONNECTION_NOT_FOUND"),
    ],
)
def test_a_chat_refers_only_to_what_exists(api, chat, fields, code):
    response = api.post("/chats", json={"characterId": chat.character_id} | fields)
    assert refusal(response) == (404, code)
    assert len(ok(api.get("/chats"))) == 1


def test_chats_are_listed_newest_first_and_filtered(api):
    persona = ok(api.post("/user-personas", json={"name": "Sam"}))["id"]
    first, second = ChatClient.create(api), ChatClient.create(api, userPersonaId=persona)

    def listed(**filters):
        return [chat["id"] for chat in ok(api.get("/chats", params=filters))]

    assert listed() == [second.id, first.id]
    assert listed(characterId=first.character_id) == [first.id]
    assert listed(userPersonaId=persona) == [second.id]
    assert refusal(api.delete(f"/user-personas/{persona}")) == (409, "USER_PERSONA_IN_USE")


def test_a_resent_create_makes_one_chat(api, chat):
    request = {"json": {"characterId": chat.character_id}, "headers": {"Idempotency-Key": "k"}}
    assert ok(api.post("/chats", **request)) == ok(api.post("/chats", **request))


def test_a_deleted_book_leaves_no_reference(api):
    book = ok(api.post("/lorebooks", json={"name": "Atlas"}))["id"]
    chat = ChatClient.create(api, lorebookId=book)
    assert chat.get()["lorebookId"] == book
    ok(api.delete(f"/lorebooks/{book}"))
    assert chat.get()["lorebookId"] is None


def test_a_chat_takes_the_first_connection_when_first_used_and_keeps_it(api, model):
    chat = ChatClient.create(api)
    assert refusal(api.get(f"{chat.path}/config")) == (404, "CHAT_LLM_CONFIG_NOT_FOUND")
    connection = model.connect(api, name="M", defaultModel="first")
    chat.say("Hi")
    model.connect(api, name="A", defaultModel="second")

    config = chat.get("/config")
    assert (config["llmConnectionId"], config["model"]) == (connection["id"], "first")
    assert (config["temperature"], config["maxOutputTokens"]) == (0.7, 512)
    assert (config["maxToolIterations"], config["toolCallTimeoutMs"]) == (3, 15_000)
    assert api.delete(f"/llm-connections/{connection['id']}").status_code == 409
    assert ok(chat.patch("/config", llmConnectionId=None))["model"] == "second"


def test_settings_reach_the_model(api, model):
    model.connect(api)
    character = {"sampling": {"temperature": 1.5, "topP": 0.5}}
    chat = ChatClient.create(api, character, initialConfig={"model": "large", "temperature": 0})
    ok(chat.patch("/config", maxOutputTokens=64))
    history = ok(chat.patch("/history-config", historyEnabled=False))
    chat.say("one")
    chat.say("two")

    assert history == {"chatId": chat.id} | chat.get("/history-config")
    body = model.requests[-1].body
    sent = [body[name] for name in ("model", "temperature", "top_p", "max_tokens")]
    assert sent == ["large", 0, 0.5, 64]
    assert body["messages"] == [{"role": "user", "content": "two"}]


def test_a_blank_filter_keeps_every_chat(api, chat):
    assert ok(api.get("/chats?characterId=&userPersonaId=")) == [chat.get()]
