from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from projections.search.terms import query_terms
from services.search.passages import Span, passages, snippet

FILLER = "Nothing much happened that day. " * 40


@settings(derandomize=True, deadline=None, database=None)
@given(st.text("ab. \n中。🎉", min_size=1, max_size=400), st.integers(8, 60))
def test_passages_cover_the_text_and_keep_to_their_size(text, size):
    spans = list(passages(text, size))
    assert (spans[0].start, spans[-1].end) == (0, len(text))
    assert all(one.end == following.start for one, following in pairwise(spans))
    assert all(0 < len(text[start:end].encode()) <= size for start, end in spans)


def test_passages_end_with_sentences():
    assert all(span.of(FILLER).endswith("day.") for span in passages(FILLER, 200))


def test_a_snippet_prefers_the_passage_with_the_rarer_word():
    text = f"{FILLER}The heron left. {FILLER}"
    assert "heron" in snippet(text, "heron day", query_terms("heron day"))


def test_a_snippet_without_shared_words_follows_meaning():
    text = f"{FILLER}The heron left. {FILLER}"
    near = Span(len(FILLER), len(FILLER) + 15)
    assert "heron" in snippet(text, "bird", query_terms("bird"), near)
