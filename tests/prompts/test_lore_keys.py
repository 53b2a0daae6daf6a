import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.characters.lorebook import SelectiveLogic
from schemas.chat.settings import HistoryConfig
from services.chat.prompt.lore.patterns import TooCostly, compile_key
from tests.support.prompts import active, book, build, entry, plain_entry, say, talk


def fires(lore_entry, *texts, **fields):
    return bool(active(build(talk(*texts), books=[book(lore_entry)], **fields)))


@pytest.mark.parametrize(
    ("key", "text", "expected"),
    [
        ("king", "The KING.", True),
        ("king", "liking", False),
        ("king", "liking the king", True),
        ("#hello", "say #hello", True),
        ("龙", "一条龙在飞", True),
        ("龙", "A龙", False),
        ("кот", "Который", True),
        ("old king", "bold kingdom", True),
        (" king ", "king", True),
        ("", "anything", False),
        ("{{char}}", "ask ada", True),
        ("Bo:", "speakers' names are scanned", True),
        ("a key that is much longer than its anchor", "a key that is much longer, yes", False),
        ("/dra(gon|ke)s?/i", "DRAKES", True),
        ("/dragon/", "DRAGON", False),
        (r"/\x01{{user}}:[^\x01]*?hi/", "oh hi", True),
        (r"/(?<!ice )dragon/", "ice dragon", False),
        (r"/(?<twice>ha)\k<twice>/", "haha", True),
        (r"/a\/b/", "a/b", True),
        (r"/\w{3}\d/", "кот1", False),
        (r"/\bкот/", "a кот", False),
        ("/кот/i", "КОТ", True),
        (r"/\p{Lu}\u{e9}/u", "Éé", True),
        (r"/\ud83d\udc09/", "🐉", True),
        ("/a[^]b/", "a\nb", True),
        ("/a.b/", "a\nb", False),
        ("/a.b/s", "a\nb", True),
        ("/^b$/m", "a\nb\nc", True),
        ("/cat{e<=1}/", "cot", False),
        (r"/\Acat/", "Acat", True),
        ("/cat/y", "cat", False),
        ("/(open/", "(open", False),
        ("/(open/", "see /(open/ here", True),
        ("/a/b/", "a/b", False),
        ("/(?i)cat/", "cat", False),
    ],
)
def test_an_imported_key(key, text, expected):
    assert fires(entry("lore", key), text) is expected


@pytest.mark.parametrize(
    ("key", "text", "expected"),
    [
        (" King ", "LIKING", True),
        ("c++", "I write C++", True),
        ("/home/", "at home", False),
        ("/home/", "in /home/bo", True),
        ("Bo", "names are not scanned", False),
        (" ", "a b", False),
    ],
)
def test_a_key_made_through_the_api(key, text, expected):
    assert fires(plain_entry("lore", key), text) is expected


def test_an_entry_overrides_case_and_word_rules():
    assert not fires(entry("lore", "Rose", case_sensitive=True), "a rose")
    assert fires(entry("lore", "Rose", case_sensitive=True), "a Rose")
    assert fires(entry("lore", "king", match_whole_words=False), "liking")
    assert not fires(plain_entry("lore", "king", match_whole_words=True), "liking")


@pytest.mark.parametrize(("depth", "expected"), [(None, False), (3, True), (0, False)])
def test_scan_depth_counts_messages(depth, expected):
    assert fires(entry("lore", "key", scan_depth=depth), "key", "two", "three") is expected


def test_the_token_limit_bounds_a_plain_scan_but_the_newest_message_counts():
    lore, narrow = plain_entry("lore", "key"), HistoryConfig(lore_scan_token_limit=5)
    assert fires(lore, "key", "long " * 50, "last")
    assert not fires(lore, "key", "long " * 50, "last", history=narrow)
    assert fires(lore, "long " * 50 + "key", history=narrow)
    assert not active(build([say("system", "key"), say("user", "hi")], books=[book(lore)]))


@pytest.mark.parametrize(
    ("logic", "expected"),
    [
        (SelectiveLogic.AND_ANY, [False, True, True]),
        (SelectiveLogic.NOT_ALL, [True, True, False]),
        (SelectiveLogic.NOT_ANY, [True, False, False]),
        (SelectiveLogic.AND_ALL, [False, False, True]),
    ],
)
def test_secondary_keys(logic, expected):
    lore = entry("lore", "key", secondary_keywords=("x", "y"), selective_logic=logic)
    assert [fires(lore, text) for text in ("key", "key x", "key x y")] == expected
    assert not fires(lore, "x y")


def test_an_entry_can_scan_the_card():
    card = {"scenario": "A storm."}
    assert fires(entry("lore", "storm", match_scenario=True), "hi", card=card)
    assert not fires(entry("lore", "storm"), "hi", card=card)


def test_patterns_that_backtrack_cost_only_themselves():
    slow = [entry("slow", rf"/(a|aa)+\1x{{{number}}}$/") for number in range(1, 60)]
    prompt = build(
        talk("key " + "a" * 200 + "!" + "x" * 60), books=[book(*slow, entry("ok", "key"))]
    )
    assert active(prompt) == {"ok"}
    assert "too costly" in prompt.warnings[0]
    assert {part.reason for part in prompt.lore.left_out()} == {
        "Its regular expression is too costly."
    }


@pytest.mark.parametrize(
    "key", ["/((a{999}){999}){999}/", "/a{999999999}/", f"/{'(' * 999}a{')' * 999}/"]
)
def test_a_pattern_too_large_to_compile_is_refused(key):
    with pytest.raises(TooCostly):
        compile_key(key)
    assert "too costly" in build(talk("a"), books=[book(entry("lore", key))]).warnings[0]


SYNTAX = [*r"()[]{}|*+?^$.-,:=!<>\abdkpuxW01", "(?", "{2}", r"\u{", r"\p{L}", "[^", r"\k<a>"]


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(SYNTAX), min_size=1, max_size=10), st.sampled_from(["", "iu"]))
def test_any_pattern_is_either_run_or_taken_as_text(pieces, flags):
    key = f"/{''.join(pieces)}/{flags}"
    fired = fires(entry("lore", key), key)
    assert fired or compile_key(key) is not None


LETTERS = st.text("abAßİσΣς龙 ", min_size=1, max_size=4)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(LETTERS, max_size=8), st.lists(LETTERS, min_size=1).map("".join), st.booleans())
def test_the_index_finds_what_a_plain_search_finds(keys, text, sensitive):
    fold = str if sensitive else str.lower
    entries = [plain_entry(str(n), key, case_sensitive=sensitive) for n, key in enumerate(keys)]
    expected = {
        str(n) for n, key in enumerate(keys) if key.strip() and fold(key.strip()) in fold(text)
    }
    assert active(build(talk(text), books=[book(*entries)])) == expected


def test_a_key_is_found_wherever_it_lies_in_a_long_text():
    lore = [book(plain_entry("lore", "a long key phrase"))]
    for offset in range(4070, 4100):
        assert active(build(talk("." * offset + "a long key phrase"), books=lore)) == {"lore"}


def test_matching_that_runs_out_of_time_keeps_what_needs_no_key(monkeypatch):
    monkeypatch.setattr("services.chat.prompt.lore.scan.MATCHING_SECONDS", -1)
    prompt = build(talk("key"), books=[book(entry("a", "key"), entry("b", constant=True))])
    assert active(prompt) == {"b"}
    assert prompt.warnings == ("Matching lore took too long and was cut short.",)


PATTERNS = st.recursive(
    st.sampled_from(["a", "B", "ab", ".", "[ab]", r"\b", r"\x61", " "]),
    lambda inner: st.one_of(
        st.builds("{}{}{}".format, inner, st.sampled_from(["", "", "|"]), inner),
        st.builds("{}{})".format, st.sampled_from(["(", "(?:", "(?!", "(?<!", "(?="]), inner),
        st.builds(str.__add__, inner, st.sampled_from(["?", "*", "+", "{0,2}", "{2}"])),
    ),
    max_leaves=6,
)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(PATTERNS, st.sampled_from(["", "i"]), st.text("abAB c", max_size=6))
def test_the_index_misses_no_pattern_that_matches(source, flags, text):
    key = f"/{source}/{flags}"
    pattern = compile_key(key)
    expected = pattern is not None and pattern.occurs_in(f"\x01Bo: {text}.")
    assert fires(entry("lore", key), f"{text}.") is expected


def test_a_scan_looks_only_at_entries_whose_words_occur():
    lore = book(entry("", r"/\b(dragon|drake)s?\b/i"), entry("", "elf"), entry("", r"/\d+/"))
    assert [each.id for each in lore.mentioned_in("Drakes!")] == ["book/0"]
    assert [each.id for each in lore.unindexed] == ["book/2"]
