import json

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from services.vault.enrichment.builtin import describe
from services.vault.enrichment.replies import read_reply
from services.vault.enrichment.result import Enrichment, Note
from shared.workers.worker import StepError

FIELDS = {"title": "T", "summary": "S", "suggested_tags": ["a", "b"], "source_type": "ARTICLE"}
ANSWER = json.dumps(FIELDS)


@pytest.mark.parametrize(
    "reply",
    [
        f"```json\n{ANSWER}\n```",
        f"Sure! Here is {{the}} JSON:\n{ANSWER}\nAnything else?",
        f'<thinking>Perhaps {{"title": "Draft"}}?</thinking>{ANSWER}',
        f'The form is {{"title": "..."}}, so: {ANSWER}',
        f"[{ANSWER}]",
        json.dumps({"result": FIELDS}),
        json.dumps(FIELDS | {"suggested_tags": [{"name": "A", "title": "x"}, "#b", None, " a "]}),
        '{"Title": "T", "summary": ["S"], "tags": "A, b", "sourceType": "article",}',
        '{"title": "T\n", "summary": "S", "suggestedTags": "#a #b", "source_type": "ARTICLE"}',
    ],
)
def test_replies_as_models_really_give_them(reply):
    assert read_reply(reply) == Enrichment("T", "S", ["a", "b"], "ARTICLE")


def test_what_is_too_long_or_too_many_is_cut():
    tags = ["x" * 80, *map(str, range(500))]
    found = read_reply(json.dumps({"title": "字" * 300, "summary": "w" * 3_000_000, "tags": tags}))
    assert (len(found.title), len(found.summary), found.tags) == (100, 500, ["x" * 50, "0", "1"])


@pytest.mark.parametrize(
    "reply",
    ["I cannot help.", '{"title": " "}', '{"title": "Cut sho', '{"a":' * 5000],
    ids=["prose", "blank", "cut", "deep"],
)
def test_a_reply_without_a_title_is_a_failure(reply):
    with pytest.raises(StepError, match="no JSON with a title"):
        read_reply(reply)


@pytest.mark.parametrize(
    ("text", "title", "tag"),
    [
        (
            "Dr. Lee moved the onboarding review. The onboarding emails need a rewrite.",
            "Dr. Lee moved the onboarding review",
            "onboarding",
        ),
        ("# **Sourdough** log\n\n- feed it twice a day #baking", "Sourdough log", "baking"),
        (
            "Machine learning needs clean data. Most machine learning work is cleaning.",
            "Machine learning needs clean data",
            "machine learning",
        ),
        (
            "今天讨论了数据库迁移的计划。迁移前需要先备份数据库。",
            "今天讨论了数据库迁移的计划",
            "数据库",
        ),
        ("新宿でラーメンを食べた。ラーメンは美味しかった。", "新宿でラーメンを食べた", "ラーメン"),
        (
            "Die Steuererklärung muss bis Juli weg.",
            "Die Steuererklärung muss bis Juli weg",
            "steuererklärung",
        ),
    ],
)
def test_builtin_names_a_note_and_its_topic(text, title, tag):
    found = describe(Note(text))
    assert (found.title, found.tags[0]) == (title, tag)


def test_builtin_prefers_tags_that_the_owner_has():
    known = ["the", "cooking", "Meetings", "旅行"]
    found = describe(Note("The meeting about 杭州旅行 is moved.", known_tags=known))
    assert set(found.tags[:2]) == {"meetings", "旅行"}


def test_builtin_summarizes_a_long_note_by_its_topic():
    filler = [f"It was day {number} and we had not much to say." for number in range(40)]
    topic = ["The glacier lost nine metres of ice.", "Meltwater now runs under the glacier ice."]
    summary = describe(Note(" ".join(["Field report.", *filler, *topic]))).summary
    assert summary.endswith(" ".join(topic))


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.text(st.characters(codec="utf-8") | st.sampled_from("#*`[]().。\n 中あ"), max_size=300))
@example("```\ncode only\n```")
@example("#tag")
def test_builtin_always_keeps_to_the_contract(text):
    found = describe(Note(text.strip() or "x"))
    assert 0 < len(found.title) <= 100
    assert 0 < len(found.summary) <= 500
    assert 0 < len(set(found.tags)) == len(found.tags) <= 3
    assert all(0 < len(tag) <= 50 and tag == tag.lower() for tag in found.tags)
