import pytest

from tests.search.notes import edit, ranking, save, search


def test_a_rare_word_outweighs_a_common_one(api):
    rare = save(api, "Notes\nThe axolotl lives in Mexico.")
    for number in range(5):
        save(api, f"Notes\nWater, water and more water {number}.")
    found = ranking(api, "axolotl water")
    assert (found[0], len(found)) == (rare, 6)


def test_a_title_and_a_short_text_count_for_more(api):
    titled = save(api, "Notes\nflour salt", title="Sourdough")
    short = save(api, "Notes\nsourdough salt")
    long = save(api, "Notes\nsourdough " + "flour salt yeast oven " * 20)
    assert ranking(api, "sourdough") == [titled, short, long]


@pytest.mark.parametrize(
    ("text", "query", "unrelated"),
    [
        ("She was running marathons", "How do I run a marathon?", "How do I do it?"),
        ("Le café de l'église", "EGLISE cafe", "Le chien"),
        ("Я читаю книги", "книга", "Я иду"),
        ("我的猫叫咪咪", "我的猫是什么名字", "我的车是什么"),
        ("量子计算很有趣", "量子", "孩子的重量"),
        ("서울에서 살아요", "서울", "부산"),
        ("東京タワーに行った", "タワー", "大阪"),
        ("ฉันชอบกินข้าว", "ข้าว", "แมว"),
        ("Templates in C++", "c++", "Vitamin C"),
        ("To be or not to be", "to be", "To go"),
        ("Party 🎉", "🎉", "Party"),
    ],
)
def test_finds_words_in_any_form_and_script(api, text, query, unrelated):
    note = save(api, text)
    save(api, unrelated)
    assert ranking(api, query) == [note]


def test_tags_count_as_words(api):
    note = save(api, "Flour, water, salt", tags=["Recipes"])
    assert ranking(api, "recipe") == [note]
    api.delete(f"/tags/{api.get('/tags').json()['tags'][0]['id']}")
    assert ranking(api, "recipe") == []


def test_follows_edits_and_discards_for_one_owner(api, other_api):
    note = save(api, "Notes\nwalrus", tags=["sea"])
    assert ranking(other_api, "walrus sea") == []
    edit(api, note, originalText="otter")
    assert (ranking(api, "walrus"), ranking(api, "otter")) == ([], [note])
    edit(api, note, action="discard")
    assert ranking(api, "otter sea") == []


def test_evidence_quotes_the_passage_that_fits(api):
    filler = "Nothing of interest happened on the boat that day. " * 60
    note = save(api, f"Diary\n{filler}The spare key is under the heron. {filler}", tags=["home"])
    (evidence,) = search(api, "Where are the spare keys?", mode="keyword")["evidence"]
    snippet = evidence.pop("snippet")
    assert "The spare key is under the heron." in snippet
    assert (snippet[0], snippet[-1]) == ("…", "…")
    assert evidence == {
        "itemId": note,
        "title": "Diary",
        "score": 1,
        "type": "NOTE",
        "tags": ["home"],
    }


@pytest.mark.parametrize(
    "query", ["'; DROP TABLE items --", "a & !b | (c:*", "\\", "\x00", "\u0301", "z9 " * 3000]
)
def test_a_query_is_plain_text(api, query):
    save(api, "some note")
    assert ranking(api, query) == []


@pytest.mark.parametrize(
    "body",
    [{}, {"query": " "}, {"query": "a", "mode": "fuzzy"}, {"query": "a", "limit": 0}],
)
def test_refuses_a_bad_request(api, body):
    assert api.post("/search", json=body).status_code == 422
