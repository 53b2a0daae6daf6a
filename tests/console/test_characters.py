"""Cards, stacks, lorebooks and settings, in a browser."""

import pytest
from playwright.sync_api import expect

from tests.support import sillytavern
from tests.support.responses import ok
from tests.support.waiting import eventually
from tests.tools.servers import Ledger


@pytest.fixture
def mira(api):
    card = sillytavern.card(description="Two\r\nlines", tags=["sea, wind"])
    return f"/characters/{ok(api.post('/imports', content=sillytavern.as_bytes(card)))['id']}"


def test_a_dropped_card_becomes_a_chat_whose_prompt_can_be_inspected(visitor, api, model):
    model.connect(api)
    page = visitor.page
    page.goto("/characters")
    visitor.drop("empty.png", b"")
    visitor.sees("empty.png: The file is empty.", "#toasts")
    visitor.was_refused(422)
    visitor.drop("mira.png", sillytavern.png_card(ccv3=sillytavern.card()))
    visitor.sees("Imported a character from mira.png.", "#toasts")
    expect(page.locator("img.avatar")).to_have_js_property("naturalWidth", 4)
    visitor.audit()

    visitor.press("Chat with Mira")
    visitor.sees("Come in, Default User.", "#thread")
    visitor.press("Next version")
    visitor.sees("Who knocks?", "#thread")
    visitor.say("What does the lamp burn?")
    expect(visitor.page.get_by_role("button", name="Inspect")).to_have_count(2)
    visitor.press("Inspect")
    visitor.sees('The key "lamp" occurs.', "#sheet")
    visitor.sees("TurnCompleted", ".timeline")
    visitor.sheet.get_by_text("The prompt, word for word").click()
    shown = visitor.sheet.locator("details[open] pre").all_text_contents()
    assert shown == [message["content"] for message in model.requests[-1].messages]
    visitor.audit()


def test_saving_a_profile_changes_only_what_was_edited(visitor, api, mira):
    before = ok(api.get(mira))
    visitor.page.goto(mira)
    visitor.field("Scenario").fill("Calm seas.")
    visitor.page.get_by_text("Other greetings and examples").click()
    visitor.field("Add a greeting").fill("Ahoy.")
    visitor.press("Save")
    visitor.sees("Saved.", "#toasts")
    changes = {"scenario": "Calm seas.", "alternateGreetings": ["Who knocks?", "Ahoy."]}
    assert ok(api.get(mira)) == before | changes
    expect(visitor.field("Add a greeting")).to_have_value("")
    visitor.audit()


def test_a_stack_is_reordered_by_keyboard_and_by_drag(visitor, api, mira):
    def stack():
        return ok(api.get(f"{mira}/prompt-stack"))

    def order():
        return [entry["id"] for entry in stack()]

    first, second, third, *rest = order()
    page = visitor.page
    page.goto(f"{mira}/stack")
    handle = visitor.button("Move Main Prompt")
    handle.focus()
    page.keyboard.press("ArrowDown")
    page.keyboard.press("ArrowDown")
    eventually(lambda: order() == [second, third, first, *rest])
    handle.drag_to(page.locator("#stack li").first, target_position={"x": 20, "y": 5})
    eventually(lambda: order() == [first, second, third, *rest])

    for is_on in (False, True):
        visitor.press("Use Main Prompt", "switch")
        expect(visitor.button("Use Main Prompt", "switch")).to_be_checked(checked=is_on)
        assert stack()[0]["isEnabled"] is is_on
    visitor.audit()


def test_a_new_lore_entry_fires_on_a_tried_sentence_and_its_book_can_be_linked(visitor, api, mira):
    visitor.page.goto("/lorebooks")
    visitor.press("New")
    visitor.field("Name").fill("Weather")
    visitor.press("Create")
    visitor.press("New entry")
    visitor.field("Keywords").fill("fog\nmist")
    visitor.field("Text").fill("It rolls in at dusk.")
    visitor.page.keyboard.press("Escape")
    visitor.press("Cancel")
    visitor.press("Save")
    visitor.field("Try a sentence").fill("Such mist today")
    visitor.sees('The key "mist" occurs.', "#trial")
    visitor.audit()

    visitor.page.goto(f"{mira}/links")
    for links in (2, 1):
        visitor.press("Weather", "switch")
        expect(visitor.button("Weather", "switch")).to_be_checked(checked=links == 2)
        assert len(ok(api.get(f"{mira}/lorebooks"))) == links


def test_an_mcp_server_is_added_tested_and_edited_without_losing_its_secrets(visitor, tmp_path):
    server = (ledger := Ledger(tmp_path)).server()
    visitor.page.goto("/settings/servers")
    visitor.press("Add a server")
    visitor.field("Name").fill("Ledger")
    visitor.field("Command").fill(server["command"])
    visitor.field("Arguments").fill("\n".join(server["args"]))
    visitor.field("Environment").fill("no equals sign")
    visitor.press("Save")
    visitor.sees("Environment: each line needs the form NAME=value.", "#sheet")
    visitor.field("Environment").fill(f"LEDGER_PATH={ledger.path}")
    visitor.press("Save")
    visitor.press("Edit Ledger")
    expect(visitor.field("Environment")).to_have_value("LEDGER_PATH=********")
    visitor.field("Environment").fill("LEDGER_PATH=********\nMORE=1")
    visitor.press("Save")
    visitor.press("Test")
    visitor.sees("Has a side effect.", "#sheet")
    visitor.sees("Working", "main")
    assert ledger.pids
