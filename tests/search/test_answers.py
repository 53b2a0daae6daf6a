"""Answers and embeddings without any model, and what the model's words go through."""

import pytest

from services.search.answers import with_checked_citations
from tests.search.notes import edit, save, search


def test_without_models_the_answer_quotes_and_says_so(api):
    note = save(api, "The boiler was serviced in March.")
    save(api, "Buy lemons.")
    result = search(api, "When was the boiler serviced?")
    assert result["answer"].endswith("“The boiler was serviced in March.” [1]")
    assert result["citations"] == [{"number": 1, "itemId": note}]
    assert (result["mode"], result["totalSources"], result["pending"]) == ("keyword", 1, 2)
    assert "Embeddings are turned off" in result["notice"]
    assert "No language model is connected" in result["notice"]


def test_says_when_the_vault_has_nothing_in_the_language_that_fits(api):
    edit(api, save(api, "The boiler"), action="discard")
    result = search(api, "boiler", mode="keyword")
    assert result == {
        "answer": "Your vault has nothing on this.",
        "citations": [],
        "evidence": [],
        "totalSources": 0,
        "pending": 0,
        "mode": "keyword",
        "notice": None,
    }
    assert search(api, "锅炉")["answer"] == "你的笔记里没有相关内容。"
    api.patch("/auth/me/preferences", json={"defaultLanguage": "zh"})
    assert search(api, "boiler")["answer"] == "你的笔记里没有相关内容。"


@pytest.mark.parametrize(
    ("written", "shown", "cited"),
    [
        ("March [2][1].", "March [2][1].", [1, 2]),
        ("March [1, 2, 7].", "March [1][2].", [1, 2]),
        ("三月【2】。", "三月[2]。", [2]),
        ("March [0] [9].", "March.", []),
        ("Use `rows[0]` of [2024] [1].", "Use `rows[0]` of [2024] [1].", [1]),
    ],
)
def test_only_citations_of_given_sources_survive(written, shown, cited):
    answer = with_checked_citations(written, sources=2)
    assert (answer.text, answer.cited, answer.notice is None) == (shown, cited, bool(cited))
