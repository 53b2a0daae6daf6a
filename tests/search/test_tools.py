"""The vault's tools, as a character's model calls them."""

import json

import pytest

from services.search.tools import PART_CHARS
from tests.search.notes import edit, matching, save
from tests.support.scripted_model import Call
from tests.tools.chats import ToolChat


@pytest.fixture
def call(api, model):
    model.connect(api)
    chat = ToolChat(api, built_in=["search_vault", "read_note", "save_note"])

    def call(tool, **arguments):
        """What the model is told."""
        model.queue(Call(tool, arguments), "Done.")
        chat.turn()
        told = model.requests[-1].messages
        return [message["content"] for message in told if message["role"] == "tool"][-1]

    return call


def test_a_saved_note_is_in_the_library_and_can_be_found_and_read(api, call):
    api.post("/tags", json={"name": "Home"})
    text = "Boiler\nServiced in March."
    saved = json.loads(call("save_note", text=text, tags=["home", " repairs ", ""]))
    assert saved == {"itemId": matching(api, "boiler")[0], "title": "Boiler"}
    (found,) = json.loads(call("search_vault", query="boiler service"))["notes"]
    assert (found["itemId"], found["snippet"]) == (saved["itemId"], text)
    note = json.loads(call("read_note", itemId=saved["itemId"]))
    assert (note["text"], note["tags"], note["nextOffset"]) == (text, ["Home", "repairs"], None)


def test_a_long_note_is_read_in_parts(api, call):
    text = "".join(f"{number} " for number in range(PART_CHARS // 4)).strip()
    note = save(api, text)
    first = json.loads(call("read_note", itemId=note))
    second = json.loads(call("read_note", itemId=note, offset=first["nextOffset"]))
    assert (first["text"] + second["text"], second["nextOffset"]) == (text, None)


def test_discarded_notes_and_those_of_others_are_out_of_reach(api, other_api, call):
    discarded, foreign = save(api, "secret plan"), save(other_api, "secret plan")
    edit(api, discarded, action="discard")
    assert json.loads(call("search_vault", query="secret"))["notes"] == []
    for note in (discarded, foreign, "no such id"):
        assert "Note not found" in call("read_note", itemId=note)


def test_a_bad_tag_is_explained_and_nothing_is_saved(api, call):
    assert "50" in call("save_note", text="Boiler", tags=["x" * 51])
    assert matching(api, "boiler") == []
