"""Chat files through the API, and what an imported character sends to the model."""

import json

import pytest

from tests.support import sillytavern as st
from tests.support.chats import ChatClient
from tests.support.responses import ok, refusal

INFO = {"send_date": "2025-03-01T10:00:00.000Z", "extra": {}}
CALL = {"id": "c1", "name": "tide", "parameters": "{}", "result": "High"}
CHAT = st.chat(
    st.line("Who knocks?", swipes=["Come in.", "Who knocks?"], swipe_id=1, swipe_info=[INFO] * 2),
    st.line("A traveller.", user=True, send_date="March 1, 2025 10:05am", force_avatar="sam.png"),
    st.line("Out of character.", user=True, is_system=True),
    st.line("Tool calls", is_system=True, extra={"tool_invocations": [CALL]}),
    st.line("Sit.", extra={"reasoning": "Be kind.", "model": "m"}),
    note_prompt="It is night.",
    integrity="abc",
)


def lines(file):
    return [json.loads(row) for row in file.splitlines()]


def sent(api, model, chat_id, content):
    model.connect(api)
    response = api.post(f"/chats/{chat_id}/turns", json={"content": content})
    assert response.status_code == 201, response.text
    return [(message["role"], message["content"]) for message in model.requests[-1].messages]


def test_a_chat_finds_its_character_and_keeps_its_shape(api, upload):
    character = upload(st.card())["id"]
    result = upload(CHAT, filename="First night.jsonl")
    path = f"/chats/{result['id']}"
    chat = api.get(path).json()
    assert (result["kind"], result["warnings"]) == ("chat", [])
    assert (chat["characterId"], chat["title"]) == (character, "First night")
    assert api.get(f"/user-personas/{chat['userPersonaId']}").json()["name"] == "Sam"

    greeting, traveller, aside, *_, last = api.get(f"{path}/messages").json()
    siblings = api.get(f"{path}/messages/{greeting['id']}/siblings").json()
    assert [each["content"] for each in siblings] == ["Come in.", greeting["content"]]
    assert traveller["createdAt"].startswith("2025-03-01T10:05:00")
    assert (aside["hidden"], last["reasoning"]) == (True, "Be kind.")
    assert lines(api.get(f"{path}/export").content) == lines(CHAT)
    assert upload(CHAT) == result | {"added": 0}


def test_an_imported_chat_goes_on_and_exports_what_followed(api, upload, model):
    upload(st.card())
    id = upload(CHAT)["id"]
    model.queue("Tea?")
    prompt = sent(api, model, id, "Thanks.")
    assert ("tool", "High") in prompt
    assert "It is night." in str(prompt) and "Out of character" not in str(prompt)

    *_, thanks, tea = lines(api.get(f"/chats/{id}/export").content)
    assert (thanks["name"], thanks["is_user"], thanks["mes"]) == ("Sam", True, "Thanks.")
    assert (tea["name"], tea["is_user"], tea["mes"]) == ("Mira", False, "Tea?")


def test_any_branch_is_exported_with_the_chats_book(api, upload):
    chat = ChatClient(api, upload(CHAT)["id"])
    old = chat.get("/messages")[1]["id"]
    ok(chat.patch(f"/messages/{old}", content="A thief."))
    ok(chat.patch(lorebookId=upload(st.world())["id"]))

    header, *active = lines(api.get(f"{chat.path}/export").content)
    _, *other = lines(api.get(f"{chat.path}/export", params={"messageId": old}).content)
    assert header["chat_metadata"]["world_info"] == "Coast"
    assert [line["mes"] for line in active] == ["Who knocks?", "A thief."]
    assert [line["mes"] for line in other] == [line["mes"] for line in lines(CHAT)[1:]]
    assert (other[1]["swipes"], other[1]["swipe_id"]) == (["A traveller.", "A thief."], 0)
    assert refusal(api.get(f"{chat.path}/export?messageId=x")) == (404, "MESSAGE_NOT_FOUND")


def test_a_chat_without_its_character_gets_an_empty_one(api, upload):
    result = upload(CHAT)
    assert "no character called 'Mira'" in result["warnings"][0]
    api.delete(f"/chats/{result['id']}")
    assert upload(CHAT)["added"] == 1
    assert len(api.get("/characters?name=Mira").json()) == 1


def test_two_characters_of_one_name_need_a_choice(api, upload):
    upload(st.card())
    second = upload(st.card(scenario="Calm."))["id"]
    assert refusal(api.post("/imports", content=CHAT)) == (422, "VALIDATION_ERROR")
    id = upload(CHAT, characterId=second)["id"]
    assert api.get(f"/chats/{id}").json()["characterId"] == second


@pytest.fixture
def new_chat(api, upload):
    chat = api.post("/chats", json={"characterId": upload(st.card())["id"]}).json()["chat"]
    return chat["id"], chat["characterId"]


def test_a_card_is_sent_in_sillytaverns_order(api, model, new_chat):
    main = "Write Mira's next reply in a fictional chat between Mira and Default User. Be brief."
    assert sent(api, model, new_chat[0], "Nice lamp.") == [
        ("system", main),
        ("system", "The lamp burns whale oil."),
        ("system", "Mira keeps the lighthouse."),
        ("system", "Dry."),
        ("system", "A storm nears."),
        ("system", "[Example Chat]"),
        ("system", "Cold?"),
        ("system", "Always."),
        ("system", "[Start a new Chat]"),
        ("assistant", "Come in, Default User."),
        ("system", "The wind rises."),
        ("user", "Nice lamp."),
        ("system", "Stay ashore."),
    ]


def test_a_preset_decides_order_and_sampling(api, upload, model, new_chat):
    upload(st.preset(repetition_penalty=1.1), characterId=new_chat[1])
    prompt = sent(api, model, new_chat[0], "Hello.")
    assert prompt[:3] == [
        ("user", "No magic."),
        ("system", "Mira keeps the lighthouse."),
        ("system", "Narrate. Be brief."),
    ]
    assert prompt[-2:] == [("user", "Hello."), ("system", "Slow down.")]
    body = model.requests[-1].body
    assert (body["temperature"], body["repetition_penalty"]) == (1.2, 1.1)


def test_as_much_history_is_sent_as_fits_unless_the_chat_sets_a_limit(api, upload, model):
    id = upload(st.chat(*(st.line(f"Line {n}", user=n % 2 == 1) for n in range(99))))["id"]
    assert ("assistant", "Line 0") in sent(api, model, id, "Go on.")
    api.patch(f"/chats/{id}/history-config", json={"messageLimit": 20}).raise_for_status()
    assert len([role for role, _ in sent(api, model, id, "More.") if role != "system"]) == 20
