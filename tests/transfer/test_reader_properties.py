"""Whatever happens to a file, a reader refuses it or gives values that the log can hold."""

import copy
import json
import random

import msgspec
import pytest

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

ODD_VALUES = [None, "", " ", "12", "x" * 1500, "\x00\ud83d", -1, 0.5, 1e300, 2**70, True]
ODD_VALUES += [[], [None, {}], {}, {"message": 1}]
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


def places(value):
    keys = value if isinstance(value, dict) else range(len(value))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def spoil(document, draw):
    document = copy.deepcopy(document)
    for _ in range(draw.randint(1, 3)):
        parent, key = draw.choice(list(places(document)))
        parent[key] = copy.deepcopy(draw.choice(ODD_VALUES))
    return document


def read(data):
    return recognize(data, "File", Warnings())


def entry_fields(book):
    return [fields for fields, _ in book.entries]


def tree_of(log):
    return build_tree(log, set(), str, Warnings())


def check(data):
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


@pytest.mark.parametrize("kind", DOCUMENTS)
def test_odd_values_in_a_document(kind):
    draw = random.Random(kind)
    taken = [check(json.dumps(spoil(DOCUMENTS[kind], draw)).encode()) for _ in range(300)]
    assert sum(taken) > 270


def test_odd_values_in_a_chat():
    draw = random.Random(1)
    taken = [check(b"\n".join(map(st.as_bytes, spoil(LINES, draw)))) for _ in range(500)]
    assert sum(taken) > 450


@pytest.mark.parametrize("kind", FILES)
def test_damaged_bytes(kind):
    draw = random.Random(kind)
    taken = []
    for _ in range(300):
        data = bytearray(FILES[kind])
        data[draw.randrange(len(data))] = draw.randrange(256)
        taken.append(check(bytes(data[: draw.choice([None, draw.randrange(len(data))])])))
    assert any(taken)
