"""Markdown, highlights, and forms made from schemas."""

import pytest
from bs4 import BeautifulSoup
from hypothesis import given, settings
from hypothesis import strategies as st

from services.console.chat.approvals import arguments_for
from services.console.highlights import excerpt, highlight
from services.console.markdown import MAX_MARKDOWN_CHARS, markdown

PIECES = (
    *("<script>", "<img src=x onerror=y>", "<a hx-get=/ >", "&lt;", "&#x6a;avascript:x", '"', "'"),
    *("[", "![", "](", ")", "]", "<", ">", "[1]", "[a]: ", "javascript:x", "data:image/png;x"),
    *(
        "//host",
        "/api/v1/x",
        "https://example.org/",
        "\n",
        "\n```",
        "`",
        "html",
        "*",
        " ",
        "|",
        "-:",
    ),
)
ATTRIBUTES = {"class", "href", "target", "rel", "tabindex", "type", "data-copy", "start"}


def parsed(text, **options):
    return BeautifulSoup(markdown(text, **options), "html.parser")


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join))
def test_markdown_loads_nothing_runs_nothing_and_links_only_outwards(text):
    page = parsed(text)
    assert not page.select("script, img")
    for tag in page.find_all():
        assert set(tag.attrs) <= ATTRIBUTES
        assert tag.get("href", "https://").startswith("https://")


def test_a_picture_becomes_a_link_and_a_bare_address_too():
    links = parsed("![A cat](https://example.org/c.png) at https://example.org/?a=1&b=2.").select(
        "a"
    )
    assert [(link.text, link["href"]) for link in links] == [
        ("Picture: A cat", "https://example.org/c.png"),
        ("https://example.org/?a=1&b=2", "https://example.org/?a=1&b=2"),
    ]


def test_tables_and_code_need_no_inline_style():
    page = parsed("|a|\n|-:|\n|1|\n\n```python\nif x < 1: pass\n```")
    assert page.td.attrs == {"class": ["align-right"]}
    assert (page.code.text, page.select_one("code .k").text) == ("if x < 1: pass\n", "if")


def test_only_known_numbers_outside_code_are_citations():
    page = parsed("So [1, 2], not [3] or `[1]`.", citations={1: "one", 2: "two"})
    assert [link["href"] for link in page.select("a")] == ["/vault/notes/one", "/vault/notes/two"]
    assert "not [3] or [1]." in page.text


def test_a_text_past_the_limit_is_shown_whole_as_plain_text():
    text = "<b>*a*" * MAX_MARKDOWN_CHARS
    assert parsed(text).p.text == text


@pytest.mark.parametrize(
    ("text", "query", "marked"),
    [
        ("Café CAFE", "cafe", "<mark>Café</mark> <mark>CAFE</mark>"),
        ("cafe\u0301!", "café", "<mark>cafe\u0301</mark>!"),
        ("Straße 1", "strasse", "<mark>Straße</mark> 1"),
        ("<b> & amp", "amp", "&lt;b&gt; &amp; <mark>amp</mark>"),
        ("灯塔的灯", "灯", "<mark>灯</mark>塔的<mark>灯</mark>"),
        ("<i>", "", "&lt;i&gt;"),
    ],
)
def test_highlights(text, query, marked):
    assert highlight(text, query) == marked


def test_an_excerpt_is_cut_around_the_match():
    shown = excerpt("word " * 500 + "needle" + " word" * 500, "NEEDLE")
    assert shown.startswith("…word") and shown.endswith("…") and shown.index("needle") < 60


@pytest.mark.parametrize(
    ("rules", "given_value", "control"),
    [
        ({"type": "string"}, {}, "text"),
        ({"type": "integer"}, {"x": 3}, "number"),
        ({"anyOf": [{"type": "number"}, {"type": "null"}]}, {}, "number"),
        ({"type": "boolean"}, {"x": False}, "choice"),
        ({"enum": ["a", "b"]}, {"x": "b"}, "choice"),
        ({"enum": ["a", "b"]}, {"x": "c"}, "json"),
        ({"type": "integer"}, {"x": "three"}, "json"),
        ({"type": "array"}, {"x": [1]}, "json"),
        (True, "not an object", "json"),
    ],
)
def test_an_argument_gets_a_control_that_can_show_its_value(rules, given_value, control):
    (argument,) = arguments_for({"properties": {"x": rules}}, given_value)
    assert argument.control == control


def test_an_argument_that_the_schema_lacks_is_shown_too():
    (argument,) = arguments_for({}, {"force": True})
    assert (argument.key, argument.value) == ("force", True)
