"""Sample SillyTavern files, and the check that what is read of one survives an export."""

import msgspec

from schemas.problems import Problem
from services.transfer.sillytavern import card_files
from services.transfer.sillytavern.books import Book, write_character_book, write_world_info
from services.transfer.sillytavern.card_files import CardFile
from services.transfer.sillytavern.chat_metadata import read_note
from services.transfer.sillytavern.chat_reader import ChatLog, build_tree
from services.transfer.sillytavern.chat_writer import Transcript, write_chat
from services.transfer.sillytavern.presets import ChatPreset
from services.transfer.sillytavern.recognize import recognize
from services.transfer.warnings import Warnings
from shared.encoding import to_json
from tests.support import sillytavern as st

CALL = {"id": "1", "name": "tide", "parameters": "{}", "result": "High"}
LINES = [
    {"chat_metadata": {"note_prompt": "Fog", "note_depth": 2, "variables": {"n": 1}}},
    st.line("A", swipes=["A", "B"], swipe_id=0, swipe_info=[{"send_date": 5, "extra": {}}] * 2),
    st.line("Hi", user=True, extra={"token_count": 1}),
    st.line("Tool", is_system=True, extra={"tool_invocations": [CALL]}),
]
ASSET = {"type": "icon", "name": "main", "uri": "embeded://a.png"}
DOCUMENTS = {"card": st.card(assets=[ASSET]), "book": st.world(), "preset": st.preset()}
FILES = {
    "png": st.png_card(chara=st.card(), compressed=True),
    "charx": st.zipped({"card.json": DOCUMENTS["card"], "a.png": st.picture()}),
    "json": st.as_bytes(st.world()),
    "chat": st.chat(*LINES[1:]),
}


def read(data):
    return recognize(data, "File", Warnings())


def entry_fields(book):
    return [fields for fields, _ in book.entries]


def tree_of(log):
    return build_tree(log, set(), str, Warnings())


def check_file(data):
    """Gives whether the file was read. What was read must be storable and survive an export."""
    try:
        content = read(data)
    except Problem:
        return False
    shapes = []
    match content:
        case CardFile(card=card):
            shapes = [card.fields, *(entry_fields(card.book) if card.book else [])]
            for write in (card_files.to_card_json, card_files.to_png, card_files.to_charx):
                again = read(write(content)).card
                assert again.fields == card.fields
                assert not card.book or entry_fields(again.book) == entry_fields(card.book)
        case Book():
            shapes = [content.fields, *entry_fields(content)]
            for write in (write_world_info, write_character_book):
                assert entry_fields(read(to_json(write(content)))) == entry_fields(content)
        case ChatPreset():
            shapes = [content.sampling, content.templates, *content.order.values()]
        case ChatLog():
            shapes, head_id = tree_of(content)
            note = read_note(content.metadata, Warnings())
            written = write_chat(Transcript(content.header, note, "U", "C", shapes, head_id))
            again, _ = tree_of(read(written))
            assert [(m.role, m.content) for m in again] == [(m.role, m.content) for m in shapes]
    for shape in shapes:
        assert msgspec.json.decode(to_json(shape), type=type(shape)) == shape
    return content is not None
