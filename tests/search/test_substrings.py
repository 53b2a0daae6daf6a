import pytest

from tests.search.notes import edit, matching, save
from tests.support.waiting import eventually


@pytest.mark.parametrize(
    ("text", "found", "not_found"),
    [
        ("Crème Brûlée", ["creme brulee", "BRÛ", "è", "e b", "Cre\u0300me"], ["creme  b", "eb"]),
        ("Große Straße, Łódź, Tromsø", ["STRASSE", "lodz", "tromso", "ß"], ["strase"]),
        ("İSTANBUL ılık", ["istanbul", "ILIK"], ["ank"]),
        ("ΟΔΌΣ Αθηνάς", ["οδος", "οδοσ", "ΑΘΗΝΑ", "ς"], ["ω"]),
        ("Ёлка в МОСКВЕ", ["елка", "москв", "ск", "в"], ["ям"]),
        ("今天学习机器学习", ["学习", "机", "天学习机", "习"], ["学机", "猫", "习学"]),
        ("用Python写代码", ["python写", "用p", "n写代"], ["用y"]),
        ("ｶﾞｲﾄﾞ ＡＢＣ がっこう", ["ガイド", "abc", "がっ"], ["かっ"]),
        ("한국어 공부", ["국어", "한", "어 공"], ["하"]),
        ("مَرْحَبًا שָׁלוֹם", ["مرحبا", "שלום"], ["مرحبه"]),
        ("किताब ภาษาไทย", ["किता", "ไทย", "ษา"], ["कताब"]),
        ("100% a_b c:\\dir it’s 🎉", ["%", "a_b", "\\", "it's", "🎉"], ["1%0", "a__", "_a", "🎈"]),
    ],
)
def test_is_blind_to_case_and_accents_and_to_nothing_else(api, text, found, not_found):
    note = save(api, text)
    assert {q: matching(api, q) for q in found} == {q: [note] for q in found}
    assert {q: matching(api, q) for q in not_found} == {q: [] for q in not_found}


def test_looks_in_each_field_but_not_across_two(api):
    note = save(api, "body", title="heading", summary="gist", tags=["Réunions"])
    for q in ("body", "headi", "gist", "reunion"):
        assert matching(api, q) == [note]
    assert matching(api, "heading gist") == matching(api, "headinggist") == []


def test_a_hash_looks_in_tags_only(api):
    tagged = save(api, "minutes", tags=["meetings", "meetups"])
    plain = save(api, "meet me at noon")
    assert api.get("/search", params={"q": " # MEET "}).json()["mode"] == "tag_only"
    assert matching(api, " # MEET ") == [tagged]
    assert matching(api, "meet") == [plain, tagged]


def test_follows_a_tag_that_is_renamed_merged_and_deleted(api):
    note = save(api, "text", tags=["alpha"])
    tag = api.get("/tags").json()["tags"][0]["id"]
    api.patch(f"/tags/{tag}", json={"name": "beta"})
    assert (matching(api, "#alpha"), matching(api, "#beta")) == ([], [note])
    target = api.post("/tags", json={"name": "gamma"}).json()["id"]
    api.post("/tags/merge", json={"sourceTagIds": [tag], "targetTagId": target})
    assert (matching(api, "#beta"), matching(api, "#gamma")) == ([], [note])
    api.delete(f"/tags/{target}")
    assert matching(api, "gamma") == []


def test_covers_the_library_only_and_follows_edits(api, other_api):
    note = api.post("/items", json={"rawText": "Walrus facts"}).json()["id"]
    eventually(lambda: api.get(f"/items/{note}").json()["status"] == "READY_TO_CONFIRM")
    assert matching(api, "walrus") == []
    edit(api, note, action="confirm", title="Sea", summary="Animals")
    assert (matching(api, "walrus"), matching(other_api, "walrus")) == ([note], [])
    edit(api, note, originalText="Otter facts")
    assert (matching(api, "walrus"), matching(api, "otter")) == ([], [note])
    assert matching(api, "animals") == [note]
    edit(api, note, action="discard")
    assert matching(api, "otter") == []


def test_pages_hold_library_rows_and_the_last_gives_a_total(api):
    notes = [save(api, f"page {number}", tags=["paged"] * (number % 2)) for number in range(5)]
    first = api.get("/search", params={"q": "page", "limit": 3}).json()
    last = api.get(f"/search?q=page&limit=3&cursor={first['pagination']['cursor']}").json()
    assert (first["total"], first["pagination"]["hasMore"]) == (None, True)
    assert (last["total"], last["pagination"]) == (2, {"cursor": None, "hasMore": False})
    rows = first["items"] + last["items"]
    assert [row["id"] for row in rows] == notes[::-1]
    library = api.get("/library").json()["items"]
    assert rows == [
        {k: v for k, v in row.items() if k not in ("rawText", "status")} for row in library
    ]


@pytest.mark.parametrize("q", ["", "   ", "\u0301", "\x00", "x" * 10_000])
def test_an_empty_or_odd_query_finds_nothing(api, q):
    save(api, "some note")
    assert api.get("/search", params={"q": q}).json() == {
        "items": [],
        "mode": "combined",
        "pagination": {"cursor": None, "hasMore": False},
        "total": 0,
    }


@pytest.mark.parametrize(
    ("parameters", "status", "code"),
    [
        ({}, 422, "VALIDATION_ERROR"),
        ({"q": " # "}, 400, "VALIDATION_ERROR"),
        ({"q": "a", "limit": 101}, 422, "VALIDATION_ERROR"),
        ({"q": "a" * 10_001}, 422, "VALIDATION_ERROR"),
        ({"q": "a", "cursor": "nonsense"}, 400, "INVALID_CURSOR"),
    ],
)
def test_refuses_a_bad_request(api, parameters, status, code):
    response = api.get("/search", params=parameters)
    assert (response.status_code, response.json()["error"]["code"]) == (status, code)
