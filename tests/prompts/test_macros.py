from dataclasses import replace
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.characters.character import CharacterFields
from schemas.macros import KNOWN_MACROS
from schemas.prompts import Memory
from services.chat.prompt import expand_greetings
from services.chat.prompt.macros import Expander, Scene
from services.chat.prompt.macros.expander import MAX_CHARACTERS
from tests.support.prompts import NOW

SCENE = Scene(
    chat_id="chat",
    char="Ada",
    user="Bo",
    now=NOW,
    fields={"description": "{{char}} counts.", "scenario": "[{{scenario}}]", "persona": "Tall."},
    greetings=("Hello {{user}}", "Welcome"),
    length=3,
    last_message="third",
    last_user_message="third",
    last_char_message="second",
    idle_since=NOW - timedelta(hours=3),
)


def expand(text, seed="1", scene=SCENE):
    return Expander(scene, seed, {}).expand(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{{char}} {{CHAR}} <BOT> <char> {{User}} <USER>", "Ada Ada Ada Ada Bo Bo"),
        ("{{description}} {{persona}}", "Ada counts. Tall."),
        ("{{scenario}}", "[]"),
        ("{{nonsense}} {{nonsense::{{char}}}}", "{{nonsense}} {{nonsense::Ada}}"),
        ('{"a": {"b": 1}} {{ unclosed {{char}}', '{"a": {"b": 1}} {{ unclosed Ada'),
        ("{{char}}kept{{/char}}", "{{char}}kept{{/char}}"),
        ("{{{char}}}", "{Ada}"),
        (r"\{\{char\}\}", "{{char}}"),
        ("{{time}}|{{date}}|{{weekday}}", "2:05 PM|June 9, 2025|Monday"),
        ("{{isotime}}|{{isodate}}|{{time::UTC+2}}", "14:05|2025-06-09|4:05 PM"),
        ("{{time_UTC-5}}", "9:05 AM"),
        ("{{datetimeformat [day] Do MMM YY}}", "day 9th Jun 25"),
        ("{{idle_duration}}", "3 hours"),
        ("{{timeDiff::2025-01-03::2025-01-01}}", "in 2 days"),
        ("{{lastMessage}} {{lastCharMessage}} {{lastMessageId}}", "third second 2"),
        ("{{charFirstMessage}}, {{charFirstMessage::1}}", "Hello Bo, Welcome"),
        ("a{{newline}}b\n\n{{trim}}\nc{{noop}}", "a\nbc"),
        ("a{{// one\ntwo {{setvar::x::1}} }}b{{getvar::x}}", "ab"),
        ("a{{//}}gone{{///}}b{{comment: c}}{{hidden_key:k}}", "ab"),
        ("{{reverse:abc}} {{reverse::{{char}}}}", "cba adA"),
        ("{{roll:nonsense}}|{{roll:3d1+2}}|{{roll d1}}|{{roll::1}}|{{roll:9999d6}}", "|5|1|1|"),
        (r"{{random:a\,b}}", "a,b"),
        ("{{setvar::k::v}}{{getvar::k}}{{getvar::other}}", "v"),
        ("{{setvar::n::1}}{{addvar::n::2.5}}{{incvar::n}} {{hasvar::n}}", "4.5 true"),
        ("{{setvar::n::a}}{{addvar::n::b}}{{.n}}{{deletevar::n}}{{hasvar::n}}", "abfalse"),
        ("{{setvar k}}\n  one\n  two\n{{/setvar}}{{.k}}", "one\ntwo"),
        ("{{.hp = 10}}{{.hp -= 3}}{{.hp += 1}}{{.hp++}} {{.hp--}}", "9 8"),
        ("{{.x || a}} {{.x = 0}}{{.x ?? b}} {{.x ||= c}} {{.x ??= d}}", "a 0 c c"),
        ("{{.x = 5}}{{.x == 5}} {{.x != 5}} {{.x > 10}} {{.x <= 5}}", "true false false true"),
        ("{{$x = global}}{{.x = local}}{{getglobalvar::x}} {{getvar::x}}", "global local"),
        ("{{if description}}yes{{else}}no{{/if}} {{if personality}}yes{{else}}no{{/if}}", "yes no"),
        ("{{.on = off}}{{if .on}}a{{/if}}{{if !.on}}b{{/if}}", "b"),
        ("{{if 1}}a{{if 0}}b{{else}}c{{/if}}d{{else}}e{{/if}}", "acd"),
        ("{{.n = 3}}{{if {{.n > 2}} }}big{{/if}} {{if 1::inline}}", "big inline"),
        ("{{if false}}{{.x = 1}}{{/if}}{{hasvar::x}}", "false"),
        ("[{{if 1}} a {{/if}}][{{#if 1}} a {{/if}}]", "[a][ a ]"),
    ],
)
def test_expansion(text, expected):
    assert expand(text) == expected


def test_lower_case_tags_stay_in_a_character_that_was_not_imported():
    assert (
        expand("<user>hi</user> <USER>", scene=replace(SCENE, plain=True)) == "<user>hi</user> Bo"
    )


def test_random_follows_the_seed_and_pick_the_chat():
    text = "{{random:a, b ,c}} {{pick::a::b::c}}"
    results = [expand(text, str(seed)).split() for seed in range(40)]
    assert results == [expand(text, str(seed)).split() for seed in range(40)]
    assert {random for random, _ in results} == {"a", "b", "c"}
    assert len({pick for _, pick in results}) == 1
    chats = [replace(SCENE, chat_id=str(number)) for number in range(40)]
    assert {expand("{{pick::a::b::c}}", scene=chat) for chat in chats} == {"a", "b", "c"}


def test_dice_give_every_total_and_no_other():
    assert {int(expand("{{roll:2d3+3}}", str(seed))) for seed in range(100)} == set(range(5, 10))


def test_what_a_macro_yields_is_not_expanded_again():
    scene = replace(SCENE, last_message="{{setvar::x::1}}")
    assert expand("{{lastMessage}}{{getvar::x}}", scene=scene) == "{{setvar::x::1}}"


def test_text_that_doubles_itself_meets_a_limit():
    macros = Expander(SCENE, "1", {})
    text = "{{.x = ab}}" + "{{.x += {{.x}}}}" * 60 + "{{.x}}" * 1000
    assert len(macros.expand(text)) < MAX_CHARACTERS + len(text)
    assert macros.exhausted
    assert macros.variables.overflowed


@pytest.mark.parametrize("opening", ["{{reverse::", "{{if 1}}", "{{"])
def test_deep_nesting_does_not_overflow_the_stack(opening):
    closing = "{{/if}}" if "if" in opening else "}}"
    assert "x" in expand(opening * 3000 + "x" + closing * 3000)


def test_each_greeting_keeps_its_own_variables():
    card = CharacterFields(
        name="Ada", greeting="{{.a = 1}}Hi {{user}}", alternate_greetings=("Yo",)
    )
    assert expand_greetings(card, "Bo", None, "chat", NOW) == [
        ("Hi Bo", Memory(variables={"a": "1"})),
        ("Yo", None),
    ]


SIGNS = "{{ {{ {{ }} }} }} :: : / // . $ ! # = += ++ 1 x 1e999 ,"
PIECES = [*sorted(KNOWN_MACROS), *SIGNS.split() * 5]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(PIECES) | st.text(max_size=2), max_size=30).map("".join))
def test_any_text_expands_the_same_way_twice(text):
    assert expand(text) == expand(text)
    if not any(sign in text for sign in ("{{", "<", "\\")):
        assert expand(text) == text


def test_a_long_text_that_names_itself_and_gives_nothing_is_not_read_without_end():
    text = "{{incvar::reads}}" + "{{charfirstmessage}}" * 2 + "{{//" + "x" * 100_000 + "}}"
    macros = Expander(replace(SCENE, greetings=(text,)), "1", {})
    macros.expand(text)
    assert macros.exhausted
    assert int(macros.variables.get("reads")) * len(text) < 2 * MAX_CHARACTERS
