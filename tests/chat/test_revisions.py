"""A worker keeps what a turn is set up with, and must notice every change to it."""

from tests.support.responses import ok


def test_each_edit_shows_in_the_very_next_turn(api, chat, model):
    character = f"/characters/{chat.character_id}"

    def sent():
        chat.say("Hi")
        return model.requests[-1]

    assert b"first draft" not in sent().raw
    ok(api.patch(character, json={"systemPrompt": "A first draft, for {{user}}."}))
    assert b"first draft" in sent().raw

    ok(api.patch(f"/user-personas/{chat.get()['userPersonaId']}", json={"name": "Ishmael"}))
    assert b"for Ishmael" in sent().raw

    preset = ok(api.post("/presets", json={"title": "T", "kind": "static_text", "content": "Ebb"}))
    assert b"Ebb" not in sent().raw
    ok(api.post(f"{character}/prompt-stack", json={"presetId": preset["id"], "role": "system"}))
    assert b"Ebb" in sent().raw
    ok(api.patch(f"/presets/{preset['id']}", json={"content": "Flood"}))
    assert b"Flood" in sent().raw

    book = ok(api.post("/lorebooks", json={"name": "Coast", "isGlobal": True}))
    sent()
    ok(api.post(f"/lorebooks/{book['id']}/entries", json={"keywords": ["Hi"], "content": "Reef"}))
    assert b"Reef" in sent().raw

    (connection,) = ok(api.get("/llm-connections"))
    ok(api.patch(f"/llm-connections/{connection['id']}", json={"apiKey": "sk-another-key"}))
    assert sent().headers["authorization"] == "Bearer sk-another-key"
