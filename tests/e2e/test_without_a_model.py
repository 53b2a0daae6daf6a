from tests.e2e.journeys import keep_note
from tests.support.chats import ChatClient, streamed
from tests.support.responses import ok

NOTE = "The spare key to the boathouse hangs behind the barometer."
QUESTION = "Where is the spare key to the boathouse?"


def chat_with_hearth(api):
    (hearth,) = ok(api.get("/characters"))
    return ChatClient(api, ok(api.post("/chats", json={"characterId": hearth["id"]}))["chat"]["id"])


def test_a_note_is_enriched_confirmed_found_and_quoted(api):
    note = keep_note(api, NOTE)
    keep_note(api, "Sourdough needs a night in the cold.")
    assert note["title"]
    found = ok(api.get("/search", params={"q": "barometer"}))
    assert [item["id"] for item in found["items"]] == [note["id"]]

    chat = chat_with_hearth(api)
    with chat.stream(QUESTION) as events:
        answer = streamed(events)
    *_, call, result, reply = chat.get("/messages")
    assert (call["toolCalls"][0]["name"], result["role"]) == ("search_vault", "tool")
    assert answer == reply["content"]
    assert f"> {NOTE}" in answer
    assert "Sourdough" not in answer
    assert "No language model is connected" in answer


def test_nobody_is_quoted_another_persons_note(api, other_api):
    keep_note(other_api, NOTE)
    assert "found nothing" in ChatClient.create(api).say(QUESTION)["content"]
