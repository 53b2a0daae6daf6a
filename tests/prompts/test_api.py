"""Prompts as a running installation builds them from its read models."""

from tests.support.scripted_model import Call


def previewed(chat, **query):
    return [message["content"] for message in chat.get("prompt-preview", **query)["messages"]]


def test_the_preview_is_what_a_turn_then_sends_and_says_why(chat):
    chat.add_book(
        {"keywords": ["dragon"], "content": "Dragons hoard.", "comment": "Dragons"},
        {"keywords": ["elf"], "content": "Elves sing."},
        {"keywords": ["dragon"], "content": "Off.", "isEnabled": False},
    )
    preview = chat.get("prompt-preview", draft="Any DRAGONS?")
    assert chat.get("messages") == []
    chat.say("Any DRAGONS?")
    assert preview["messages"] == chat.model.requests[-1].messages
    assert chat.sent == ["I am Ada.", "Any DRAGONS?", "Dragons hoard."]
    assert preview["parts"][-1] == {
        "source": "lore",
        "name": "Dragons",
        "id": chat.entries[0]["id"],
        "tokens": 4,
        "reason": 'The key "dragon" occurs.',
    }
    assert [(part["name"], part["reason"]) for part in preview["leftOut"]] == [
        ("elf", "None of its keys occurs in the scanned text."),
        ("dragon", "It is disabled."),
    ]


def test_each_edit_to_a_book_reaches_the_next_turn(chat):
    chat.add_book({"keywords": ["key"], "content": "before"})
    chat.say("key")
    chat.patch(f"/lorebook-entries/{chat.entries[0]['id']}", content="after")
    chat.say("key")
    assert chat.sent[-1] == "after"
    in_stack = chat.api.get(f"{chat.character}/prompt-stack").json()[-1]
    chat.patch(f"/prompt-presets/{in_stack['id']}", isEnabled=False)
    chat.say("key")
    assert chat.sent[-1] == "key"


def test_global_books_and_the_chats_own_take_part(chat):
    chat.add_book({"keywords": ["key"], "content": "global"}, is_linked=False, isGlobal=True)
    chat.add_book({"keywords": ["key"], "content": "unused"}, is_linked=False)
    own = chat.add_book({"keywords": ["key"], "content": "own"}, is_linked=False)
    chat.patch(chat.path, lorebookId=own)
    assert previewed(chat, draft="key") == ["I am Ada.", "own", "global", "key"]


def test_history_and_lore_reach_as_far_back_as_their_limits(chat):
    chat.add_book({"keywords": ["message 0."], "content": "lore"})
    texts = [f"message {number}." for number in range(130)]
    stored = [chat.post(f"{chat.path}/messages", role="user", content=text) for text in texts]
    chat.patch(f"{chat.path}/messages/{stored[-2]['id']}", hidden=True)
    del texts[-2]
    assert previewed(chat) == ["I am Ada.", *texts[-20:], "lore"]
    chat.patch(f"{chat.path}/history-config", messageLimit=125, loreScanTokenLimit=50)
    assert previewed(chat) == ["I am Ada.", *texts[-125:]]
    chat.patch(f"{chat.path}/config", contextSize=1412, maxOutputTokens=512)
    preview = chat.get("prompt-preview")
    assert 900 - 8 < preview["tokens"] <= preview["budget"] == 900
    assert preview["leftOut"][0]["reason"] == "The context has no room for them."


def test_a_history_preset_sets_what_the_chat_has_not(chat):
    config = {"messageLimit": 2}
    preset = chat.post("/presets", title="Short", kind="history", config=config)
    chat.post(f"{chat.character}/prompt-stack", presetId=preset["id"])
    for text in "abcd":
        chat.post(f"{chat.path}/messages", role="user", content=text)
    assert previewed(chat)[1:] == ["c", "d"]
    assert chat.get("history-config")["messageLimit"] == 2
    chat.patch(f"{chat.path}/history-config", messageLimit=3)
    assert previewed(chat)[1:] == ["b", "c", "d"]
    chat.patch(f"{chat.path}/history-config", messageLimit=20)
    assert previewed(chat)[1:] == ["a", "b", "c", "d"]


def test_timers_and_variables_follow_the_branch(chat):
    sticky = {"keywords": ["storm"], "content": "Rain.", "sticky": 20, "matching": "sillytavern"}
    chat.add_book(sticky)
    chat.patch(chat.character, persona="Turn {{incvar::turn}}")
    first = chat.say("A storm!")
    chat.say("Calm.")
    chat.say("Still calm.")
    assert (chat.sent[0], chat.sent[-1]) == ("Turn 3", "Rain.")
    last = chat.get("messages")[-1]
    chat.post(f"{chat.path}/messages/{last['parentId']}/retry")
    assert (chat.sent[0], chat.sent[-1]) == ("Turn 3", "Rain.")

    chat.patch(f"{chat.path}/messages/{first['parentId']}", content="Sunshine.")
    chat.say("Calm.")
    assert chat.sent == ["Turn 1", "Sunshine.", "Calm."]
    chat.post(f"{chat.path}/messages/{last['id']}/activate")
    chat.say("Back.")
    assert (chat.sent[0], chat.sent[-1]) == ("Turn 4", "Rain.")


def test_the_preview_pairs_tool_calls_with_their_results(chat):
    chat.model.queue(Call("unknown", {"a": 1}, id="call-1"), "Done.")
    chat.say("Go.")
    _, _, call, result, _ = chat.get("prompt-preview")["messages"]
    assert call["toolCalls"] == [{"id": "call-1", "name": "unknown", "arguments": {"a": 1}}]
    assert (result["role"], result["toolCallId"]) == ("tool", "call-1")


def test_a_pattern_that_backtracks_is_a_warning_on_the_run(chat):
    chat.add_book({"keywords": [r"/(a|aa)+\1$/"], "content": "x", "matching": "sillytavern"})
    chat.say("a" * 200 + "!")
    (run,) = chat.get("runs")
    assert run["status"] == "completed"
    assert "too costly" in run["warnings"][0]


def test_trying_a_sentence_against_a_book(chat):
    imported = {"matching": "sillytavern"}
    book_id = chat.add_book(
        {"keywords": ["{{char}}"], "content": "She keeps bees.", **imported},
        {"keywords": ["bees"], "content": "They sting.", **imported},
        {"keywords": ["who"], "secondaryKeywords": ["when"], "content": "No.", **imported},
    )
    path = f"/lorebooks/{book_id}/match"
    tried = chat.post(path, text="Who is Ada?", characterId=chat.character_id)
    assert [part["reason"] for part in tried["matched"] + tried["leftOut"]] == [
        'The key "{{char}}" occurs.',
        'Found by recursion. The key "bees" occurs.',
        'The key "who" occurs with 0 of 1 secondary keys: fails AND ANY.',
    ]
    assert chat.post(path, text="Who is Ada?")["matched"] == []
    assert chat.api.post(path, json={}).status_code == 422
    unknown = chat.api.post(path, json={"text": "", "characterId": "no\0body"})
    assert unknown.json()["error"]["code"] == "CHARACTER_NOT_FOUND"


def test_nothing_is_shown_to_another_user(chat, other_api):
    book_id, run_id = chat.add_book(), chat.say("Hi.")["runId"]
    answers = [
        other_api.get(f"{chat.path}/prompt-preview"),
        other_api.get(f"{chat.path}/runs/{run_id}/requests"),
        other_api.post(f"/lorebooks/{book_id}/match", json={"text": "Hi."}),
        chat.api.get(f"{chat.path}/runs/{book_id}/requests"),
    ]
    assert [(each.status_code, each.json()["error"]["code"]) for each in answers] == [
        (404, f"{thing}_NOT_FOUND") for thing in ("CHAT", "CHAT", "LOREBOOK", "RUN")
    ]
