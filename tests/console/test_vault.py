"""The vault, in a browser."""

import pytest
from playwright.sync_api import expect

from tests.support.responses import ok

NOTE = "Repot the fig tree in early March. The fig likes gritty compost from the café."


def test_a_note_goes_from_capture_to_a_cited_answer(visitor, api):
    page = visitor.page
    page.goto("/vault")
    visitor.sees("Nothing to review")
    visitor.field("New note").fill(NOTE)
    visitor.press("Capture")
    visitor.field("Title").fill("Fig care")
    visitor.field("More tags, with commas").fill("garden, spring")
    page.get_by_role("checkbox", name="fig").uncheck()

    # The inbox is live, and what is being typed in it stays.
    ok(api.post("/items", json={"rawText": "Sent from elsewhere."}))
    expect(page.get_by_role("button", name="Keep")).to_have_count(2)
    expect(visitor.field("Title")).to_have_value("Fig care")
    visitor.audit()
    visitor.press("Keep")
    visitor.sees("1 note to review")
    tags = {tag["name"] for tag in ok(api.get("/library"))["items"][0]["tags"]}
    assert {"garden", "spring"} <= tags and "fig" not in tags

    visitor.press("Library", "link")
    visitor.field("Search your notes, or #tags").press_sequentially("CAFE")
    expect(page.locator("mark")).to_have_text("café")
    visitor.audit()

    visitor.press("Ask", "link")
    visitor.field("Question").fill("When do I repot the fig?")
    visitor.press("Ask")
    visitor.sees("in early March", "#answer .prose")
    visitor.audit()
    visitor.press("Source 1", "link")
    visitor.sees("Fig care", "#sheet-title")
    visitor.sees(NOTE, "#sheet")


def test_a_note_is_edited_given_a_file_and_erased(visitor, api):
    note = ok(api.post("/items", json={"rawText": NOTE, "enrich": False}))["id"]
    page = visitor.page
    page.goto(f"/vault/notes/{note}")
    visitor.press("Edit")
    visitor.field("Title").fill("Figs")
    visitor.press("Save")
    expect(page).to_have_title("Figs · Hearthlog")
    file = {"name": "plan.md", "mimeType": "", "buffer": b"# Plan"}
    page.get_by_label("Attach a file").set_input_files(file)
    assert (
        page.request.get(visitor.button("plan.md", "link").get_attribute("href")).text() == "# Plan"
    )
    for step in ("Discard", "Erase"):
        visitor.press(step)
        visitor.confirm()
    visitor.sees("Your library is empty")
    assert api.get(f"/items/{note}").status_code == 404


def test_a_jobs_file_is_promoted_to_the_library(visitor, api):
    probe = api.post("/jobs", json={"language": "shell", "code": "true"})
    if probe.status_code == 503:
        pytest.skip(probe.json()["error"]["message"])
    visitor.page.goto("/vault/jobs")
    visitor.field("Code").fill("open('answer.txt', 'w').write(str(6 * 7))")
    visitor.press("Run")
    visitor.press("Add to the library")
    visitor.press("In the library", "link")
    visitor.sees("42", ".prose")
