"""The chat page, in a browser."""

import re

import pytest
from playwright.sync_api import expect

from tests.console.visitor import PHONE
from tests.support import sillytavern
from tests.support.chats import ChatClient
from tests.support.responses import ok
from tests.support.scripted_model import Call, Gate, Reply, Think, error
from tests.tools.servers import Ledger, add_server


@pytest.fixture
def chat(api, model):
    model.connect(api)
    return ChatClient.create(api)


def test_a_streamed_reply_carries_on_after_a_reload(visitor, chat, model):
    gate = Gate()
    model.queue(Reply(Think("Let me see."), "First **half**", gate, "\n\n```python\nx = 1\n```"))
    page = visitor.page
    page.goto(f"/chats/{chat.id}")
    visitor.say("Tell me")
    expect(page.locator("#draft strong")).to_have_text("half")
    visitor.field("Message").fill("An unsent thought")
    page.reload()
    expect(page.locator("#draft strong")).to_have_text("half")
    expect(visitor.field("Message")).to_have_value("An unsent thought")

    gate.open()
    reply = page.locator("article.assistant")
    expect(reply.locator("pre code")).to_have_text("x = 1")
    expect(page.get_by_text("First half")).to_have_count(2)  # Shown, and announced.
    expect(reply.get_by_text("Let me see.")).to_be_hidden()
    reply.get_by_text("Reasoning").click()
    expect(reply.get_by_text("Let me see.")).to_be_visible()
    visitor.audit()


def test_stop_retry_siblings_edit_fork_and_delete(visitor, chat, model):
    model.queue(Reply("Cut short", Gate()), error(400, "No such model."), "Second", "Third")
    page = visitor.page
    page.goto(f"/chats/{chat.id}")
    visitor.say("Question")
    visitor.sees("Cut short", "#draft")
    visitor.press("Stop")
    visitor.sees("Stopped", "#thread")

    visitor.press("Retry")
    visitor.sees("No such model.", "#unanswered")
    visitor.press("Try again")
    visitor.sees("2 / 2", "#thread")
    visitor.press("Previous version")
    visitor.sees("Cut short", "#thread")

    page.locator("article.user").get_by_role("button", name="Edit").click()
    visitor.field("Text").fill("Better question")
    visitor.press("Save and send")
    visitor.sees("Third", "article.assistant")
    assert chat.texts() == ["Better question", "Third"]

    visitor.press("Fork from here")
    expect(page).to_have_title(re.compile(r"\(fork\)"))
    page.get_by_title("More for this chat").click()
    visitor.press("Delete last turn")
    visitor.confirm()
    visitor.sees("Write the first message.")
    assert chat.texts() == ["Better question", "Third"]


def test_an_approval_is_a_form_and_the_call_runs_as_edited(
    visit, stack, api, chat, model, tmp_path
):
    ledger = Ledger(tmp_path)
    link = {"mcpServerId": add_server(api, **ledger.server())["id"]}
    ok(api.post(f"/characters/{chat.character_id}/mcp-servers", json=link))
    model.queue(Call("pay", {"note": "rent"}), Call("pay", {"note": "gold"}), "All done.")
    visitor = visit(stack, color_scheme="dark", **PHONE).as_user_of(api)
    visitor.page.goto(f"/chats/{chat.id}")
    visitor.say("Pay")
    expect(visitor.field("note")).to_have_value("rent")
    expect(visitor.field("gate")).to_have_value("")
    visitor.audit()

    visitor.field("note").fill("x" * 41)
    visitor.press("Approve")
    visitor.sees("The arguments do not fit the tool", ".approval")
    visitor.was_refused(422)
    assert ledger.calls == []
    visitor.field("note").fill("half the rent")
    visitor.press("Approve")

    expect(visitor.field("note")).to_have_value("gold")
    visitor.field("Comment for the model").fill("Too dear.")
    visitor.press("Deny")
    visitor.sees("All done.", "#thread")
    assert ledger.calls == ["pay half the rent"]
    results = [each["content"] for each in model.requests[-1].messages if each["role"] == "tool"]
    assert "Too dear." in results[-1]


def test_a_long_chat_opens_at_its_end_and_loads_more_without_moving(visitor, api, model):
    model.connect(api)
    lines = [sillytavern.line(f"Line {n}.", user=n % 2 == 0) for n in range(100)]
    character = ok(api.post("/characters", json={"name": "Mira"}))["id"]
    imported = api.post(f"/imports?characterId={character}", content=sillytavern.chat(*lines))
    page, messages = visitor.page, visitor.page.locator("article")
    page.goto(f"/chats/{ok(imported)['id']}")
    expect(page.get_by_text("Line 99.")).to_be_in_viewport()
    expect(messages).to_have_count(40)
    for top, count in (("Line 60.", 80), ("Line 20.", 100)):
        page.locator("#scroller").evaluate("scroller => scroller.scrollTo(0, 0)")
        expect(messages).to_have_count(count)
        expect(page.get_by_text(top)).to_be_in_viewport()

    visitor.say("One more")
    expect(messages.last).to_contain_text("Hello from the scripted model.")
    expect(messages.last).to_be_in_viewport()
    shown = page.locator("article .prose").all_inner_texts()
    assert shown[:-1] == [*(f"Line {n}." for n in range(100)), "One more"]


def test_a_reply_cites_the_notes_that_it_was_given(visitor, api):
    ok(api.post("/items", json={"rawText": "The spare key\nis under the fern.", "enrich": False}))
    visitor.page.goto("/")
    visitor.say("Where is the spare key?")
    visitor.press("The spare key")
    visitor.sees("is under the fern.", "#sheet")


def test_a_message_whose_answer_was_lost_stays_and_is_not_sent_twice(visitor, chat):
    def lose_the_answer(route):
        route.fetch()
        route.abort()

    visitor.page.goto(f"/chats/{chat.id}")
    visitor.page.route("**/turns", lose_the_answer, times=1)
    visitor.say("Once")
    visitor.sees("The server cannot be reached.", ".composer")
    visitor.sees("Hello from the scripted model.", "article.assistant")
    visitor.errors.clear()
    visitor.press("Send")
    expect(visitor.field("Message")).to_have_value("")
    assert chat.texts() == ["Once", "Hello from the scripted model."]


def test_chat_settings_reach_the_model(visitor, api, chat, model):
    model.connect(api, name="Spare", defaultModel="spare-model")
    visitor.page.goto(f"/chats/{chat.id}")
    visitor.press("Chat settings")
    visitor.field("Author’s note").fill("Rhyme.")
    visitor.button("Model", "combobox").focus()
    expect(visitor.page.locator("#chat-models option")).to_have_attribute("value", "scripted")
    visitor.button("Connection", "combobox").select_option(label="Spare")
    visitor.audit()
    visitor.press("Save the model")
    visitor.sees("spare-model", ".chat-head")
    visitor.press("Save")
    expect(visitor.sheet).to_be_hidden()
    chat.say("Hello")
    assert model.requests[-1].body["model"] == "spare-model"
    assert "Rhyme." in str(model.requests[-1].messages)
