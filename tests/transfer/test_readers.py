"""Untidy files read like clean ones, and hopeless ones get a reason."""

import json
import struct
import zlib
from datetime import UTC, datetime

import pytest

from schemas.problems import Invalid
from services.transfer.limits import MAX_ARCHIVE_MEMBERS, MAX_UNPACKED_BYTES, OverLimit
from services.transfer.sillytavern.chat_reader import build_tree
from services.transfer.sillytavern.dates import read_date
from services.transfer.sillytavern.recognize import recognize
from services.transfer.warnings import Warnings
from tests.support import sillytavern as st

CARD = st.card()
TEXT = json.dumps(CARD, ensure_ascii=False, indent=2)


def read(file):
    warnings = Warnings()
    return recognize(st.as_bytes(file), "File", warnings), " ".join(warnings.sentences())


def messages(file):
    warnings = Warnings()
    tree, _ = build_tree(recognize(file, "File", warnings), {"Sam", "Mira"}, str, warnings)
    return tree, " ".join(warnings.sentences())


SPELLINGS = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 unmarked": TEXT.encode("utf-16-be"),
    "Windows": TEXT.replace("\n", "\r\n").encode("cp1252"),
    "trailing comma": TEXT.replace('"sea"', '"sea",').encode(),
    "Markdown fence": f"```json\n{TEXT}\n```\n".encode(),
    "comment": f"// Mine\n{TEXT}".encode(),
    "PNG": st.png_card(chara=CARD),
    "PNG compressed": st.png_card(Chara=CARD, compressed=True),
    "PNG with two cards": st.png_card(ccv3=CARD, chara=st.card("Old")),
    "PNG with a damaged card": st.png_card(ccv3=b"{", chara=CARD),
    "CHARX": st.zipped({"card.json": CARD}),
    "CHARX in a folder": st.zipped({"Mira/card.json": CARD}),
    "CHARX behind a JPEG": st.picture("JPEG") + st.zipped({"card.json": CARD}),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_card_reads_the_same_however_it_was_saved(spelling):
    assert read(SPELLINGS[spelling])[0].card == read(CARD)[0].card


@pytest.mark.parametrize(
    "flat",
    [
        {"name": "Mira", "description": "Keeper", "first_mes": "Hi"},
        {"char_name": "Mira", "char_persona": "Keeper", "char_greeting": "Hi"},
        {"name": "Old", "data": {"name": "Mira", "description": "Keeper", "first_mes": "Hi"}},
    ],
)
def test_older_cards(flat):
    fields = read(flat)[0].card.fields
    assert (fields.name, fields.description, fields.greeting) == ("Mira", "Keeper", "Hi")


def test_nulls_blanks_and_wrong_types_cost_only_their_field():
    file, warnings = read(st.card(" ", tags="a, b", scenario=None, personality=["x"]))
    fields = file.card.fields
    assert (fields.name, fields.tags, fields.scenario, fields.persona) == (
        "File",
        ("a", "b"),
        "",
        "",
    )
    assert "no name" in warnings and "personality is not text" in warnings

    entry = {"key": "a,/b,c/i", "order": "7", "depth": "", "disable": "true", "sticky": "soon"}
    book, warnings = read({"entries": {"0": entry, "1": None}})
    ((fields, _),) = book.entries
    assert (fields.keywords, fields.insertion_order) == (("a", "/b,c/i"), 7)
    assert (fields.depth, fields.is_enabled, fields.sticky) == (4, False, None)
    assert "sticky is not a number" in warnings and "entry 1" in warnings


@pytest.mark.parametrize(
    ("file", "reason"),
    [
        (st.picture(), "no character card in it"),
        (st.picture("JPEG"), "converted"),
        (st.picture("WEBP"), "converted"),
        (st.png_card(chara=b'{"name": "Mi'), "chara card is damaged"),
        (TEXT[:200].encode(), "line 9"),
        (st.zipped({"card.json": CARD})[:-30], "damaged or cut short"),
        (b'{"temp": 1, "rep_pen": 1.1}', "Text-completion presets"),
    ],
    ids=range(7),
)
def test_a_hopeless_file_is_explained(file, reason):
    with pytest.raises(Invalid, match=reason):
        read(file)


@pytest.mark.parametrize("is_enabled", [True, False])
def test_both_spellings_of_an_entrys_switch(is_enabled):
    world = {"entries": {"0": {"key": [], "disable": not is_enabled}}}
    embedded = {"entries": [{"keys": [], "enabled": is_enabled}]}
    for book in (world, embedded):
        assert read(book)[0].entries[0][0].is_enabled is is_enabled


def test_a_note_that_begins_with_code_is_left_to_others():
    assert read(b'```json\n{"port": 1}\n```\nThe settings that work.')[0] is None


def test_whole_numbers_may_have_a_point():
    pointed = json.dumps(json.loads(st.as_bytes(st.preset()), parse_int=float)).encode()
    assert read(pointed) == read(st.preset())
    tree, _ = messages(st.chat(st.line("C", swipes=["A", "B"], swipe_id=1.0)))
    assert [message.content for message in tree] == ["A", "C"]


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("gbk", "她是灯塔的守护人，每天晚上都在海边等待归来的船只。"),
        ("cp932", "彼女は灯台の守り人で、毎晩海辺で船を待っている。"),
        ("cp949", "그녀는 등대를 지키며 매일 밤 바닷가에서 배를 기다린다."),
        ("cp1251", "Она хранит маяк и каждую ночь ждёт корабли у моря."),
    ],
)
def test_a_guessed_code_page_is_named(encoding, text):
    document = json.dumps({"name": "Mira", "description": text}, ensure_ascii=False)
    file, warnings = read(document.encode(encoding))
    assert file.card.fields.description == text
    assert "not UTF-8" in warnings


def test_a_chat_may_be_one_array():
    tree, _ = messages(st.as_bytes([{"chat_metadata": {}}, st.line("One"), st.line("Two")]))
    assert [message.content for message in tree] == ["One", "Two"]


def test_a_path_that_leaves_the_archive_is_dropped():
    file, warnings = read(st.zipped({"card.json": CARD, "../x": b"1", "/y": b"2", "a/z": b"3"}))
    assert file.assets == {"a/z": b"3"}
    assert "'../x'" in warnings


def huge_picture():
    picture = bytearray(st.png_card(chara=CARD))
    picture[16:24] = struct.pack(">II", 9000, 9000)
    picture[29:33] = struct.pack(">I", zlib.crc32(picture[12:29]))
    return bytes(picture)


def huge_member():
    archive = bytearray(st.zipped({"card.json": CARD}))
    struct.pack_into("<I", archive, archive.index(b"PK\x01\x02") + 24, MAX_UNPACKED_BYTES + 1)
    return bytes(archive)


@pytest.mark.parametrize(
    ("build", "unit"),
    [
        (huge_picture, "pixels"),
        (huge_member, "MiB"),
        (lambda: st.zipped({str(n): b"" for n in range(MAX_ARCHIVE_MEMBERS + 1)}), "files"),
        (lambda: {"entries": dict.fromkeys(range(100_001), 0)}, "entries"),
        (lambda: b'{"name":' + b"[" * 5000 + b"]" * 5000 + b"}", "levels"),
    ],
)
def test_limits(build, unit):
    with pytest.raises(OverLimit, match=unit):
        read(build())


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-07-02T13:31:00.000Z",
        "2024-07-02T15:31:00+02:00",
        1719927060000,
        "1719927060000",
        "July 2, 2024 1:31pm",
        "2024-07-02@13h31m00s000ms",
        "2024-7-2@13h31m00s",
        "2024-7-2 @13h 31m 00s 0ms",
    ],
)
def test_dates(spelling):
    assert read_date(spelling) == datetime(2024, 7, 2, 13, 31, tzinfo=UTC)


def test_a_chat_that_is_cut_off_keeps_its_last_words():
    whole = st.chat(st.line("One", user=True), st.line("Two and three"))
    tree, warnings = messages(whole[: whole.index(b" and three")])
    assert [message.content for message in tree] == ["One", "Two"]
    assert "Line 3 is cut off" in warnings


def test_a_damaged_header_costs_no_message():
    tree, warnings = messages(b'{"user_name": "Sa\n' + st.as_bytes(st.line("One")))
    assert [message.content for message in tree] == ["One"]
    assert "Line 1" in warnings


def test_roles_hidden_lines_and_wrapped_texts():
    tree, _ = messages(
        st.chat(
            st.line("Dusk.", extra={"type": "narrator"}),
            st.line("Psst", user=True, is_system=True),
            st.line({"message": "New"}, swipes=[{"message": "A"}, "Old"], swipe_id=1),
        )
    )
    assert [(m.role, m.content, m.hidden, m.parent_id) for m in tree] == [
        ("system", "Dusk.", False, None),
        ("user", "Psst", True, "0"),
        ("assistant", "A", False, "1"),
        ("assistant", "New", False, "1"),
    ]
