import pytest

from schemas.characters.character import DepthPrompt, Templates
from schemas.chat.settings import HistoryConfig, ModelChoices, ModelConfig
from schemas.llm import Dialect, ToolDefinition
from schemas.prompts import AuthorsNote, Memory
from shared.llm.body import build_body
from tests.support import prompts
from tests.support.prompts import book, build, card_stack, contents, entry, item, plain_entry, talk

OPENING = "[Start a new Chat]"
CARD = {
    "description": "DESCRIPTION",
    "persona": "PERSONALITY",
    "scenario": "SCENARIO",
    "example_dialogue": "<start>\n{{user}}: Who?\n{{char}}: Me.\nTruly.\n<START>\nAda: Again.",
    "creator_notes": "NOT FOR PROMPTS",
}


def pairs(prompt):
    return [(message.name or message.role, message.content) for message in prompt.request.messages]


def test_a_plain_character_is_its_persona_the_users_and_the_stack():
    stack = [
        item(" Hi {USER}, {{user}} ", role="user"),
        item("  "),
        item("off", is_enabled=False),
        item(kind="history"),
        prompts.book_item(role="assistant"),
        item(kind="history"),
    ]
    lore = book(
        plain_entry("b {user}", "key", insertion_order=2),
        plain_entry("c", "key", insertion_order=2),
        plain_entry("a", "key", insertion_order=1),
    )
    card = {"persona": "I am {Character}.", "description": "a label"}
    prompt = build(
        talk("key {user} {{user}}"), stack=stack, books=[lore], card=card, persona="{user}"
    )
    assert pairs(prompt) == [
        ("system", "I am Ada."),
        ("system", "Bo"),
        ("user", "Hi Bo, Bo"),
        ("user", "key {user} {{user}}"),
        ("assistant", "a\n\nb {user}\n\nc"),
    ]
    sources = ["character", "persona", "preset", "message", "lore", "lore", "lore"]
    assert [part.source for part in prompt.parts] == sources


def test_a_book_without_a_place_in_the_stack_goes_ahead_of_the_history():
    assert contents(build(talk("key"), books=[book(plain_entry("lore", "key"))])) == ["lore", "key"]


def test_a_card_follows_sillytaverns_order():
    lore = book(*(entry(f"AT {n}", "key", position=n) for n in (0, 1, 5, 6)))
    card = CARD | {"system_prompt": "{{original}}, {{char}}", "post_history_instructions": "LAST"}
    prompt = build(talk("Hello", "key"), stack=card_stack(), card=card, books=[lore], persona="ME")
    system = [
        *("MAIN, Ada", "AT 0", "ME", "DESCRIPTION", "PERSONALITY", "SCENARIO", "AT 1"),
        *("[Example Chat]", "AT 5", "[Example Chat]"),
    ]
    assert pairs(prompt) == [
        *(("system", text) for text in system),
        ("example_user", "Who?"),
        ("example_assistant", "Me.\nTruly."),
        ("system", "[Example Chat]"),
        ("example_assistant", "Again."),
        *(("system", text) for text in ("[Example Chat]", "AT 6", OPENING)),
        ("assistant", "Hello"),
        ("user", "key"),
        ("system", "LAST"),
    ]


def test_example_speakers_survive_a_server_that_merges_messages():
    request = build(talk("hi"), stack=card_stack(), card=CARD).request
    assert b'{"content":"Who?","name":"example_user","role":"system"}' in build_body(
        request, Dialect()
    )
    assert b"example_user: Who?" in build_body(request, Dialect(adaptations=("alternate_roles",)))


def test_a_preset_can_forbid_an_override():
    stack = [item("MAIN", slot="main", forbid_overrides=True)]
    assert contents(build(stack=stack, card={"system_prompt": "CARD"})) == ["MAIN", OPENING]


def test_templates_and_squashing():
    templates = Templates(lore="<{0}>", scenario="At: {{scenario}}", squash_system_messages=True)
    card = {
        "scenario": "sea",
        "templates": templates,
        "nickname": "Addie",
        "description": "{{char}}",
    }
    orders = {"late": 2, "tie one": 1, "tie two": 1}
    lore = book(*(entry(text, "key", insertion_order=order) for text, order in orders.items()))
    prompt = build(talk("key"), stack=card_stack(), card=card, books=[lore])
    assert contents(prompt) == ["MAIN\n<tie two\ntie one\nlate>\nAddie\nAt: sea", OPENING, "key"]


def test_texts_at_a_depth():
    lore = book(
        entry("system lore", "key", position=4, depth=1),
        entry("user lore", "key", position=4, depth=1, role=1),
        entry("assistant lore", "key", position=4, depth=1, role=2),
        entry("deep", "key", position=4, depth=50),
    )
    stack = card_stack(item("early", depth=1, depth_order=5), item("end", depth=0))
    card = {"depth_prompt": DepthPrompt(prompt="{{char}}'s note", depth=1)}
    assert contents(build(talk("one", "key"), stack=stack, books=[lore], card=card))[1:] == [
        *(OPENING, "deep", "one", "early", "assistant lore", "user lore"),
        *("Ada's note\nsystem lore", "key", "end"),
    ]


@pytest.mark.parametrize(
    ("note", "expected"),
    [
        ({"depth": 0}, ["MAIN", OPENING, "key", "top\nnote\nbottom"]),
        ({"position": "before_main"}, ["top\nnote\nbottom", "MAIN", OPENING, "key"]),
        ({"position": "after_main"}, ["MAIN", "top\nnote\nbottom", OPENING, "key"]),
        ({"interval": 2}, ["MAIN", OPENING, "key"]),
        ({"interval": 0}, ["MAIN", OPENING, "key"]),
    ],
)
def test_the_authors_note(note, expected):
    lore = book(entry("top", "key", position=2), entry("bottom", "key", position=3))
    note = AuthorsNote(text="note", **note)
    prompt = build(talk("key"), stack=card_stack(), books=[lore], note=note)
    assert contents(prompt) == expected
    assert len(prompt.dropped) == (2 if len(expected) == 3 else 0)


def test_an_outlet_appears_only_where_it_is_named():
    lore = book(*(entry(f"{name}!", "key", position=7, outlet_name=name) for name in "ab"))
    prompt = build(talk("key"), stack=[item("<{{outlet::a}}>")], books=[lore])
    assert contents(prompt) == ["<a!>", "key"]
    assert "book/0" in [part.id for part in prompt.parts]
    assert [part.id for part in prompt.dropped] == ["book/1"]


def test_a_message_sets_variables_once_and_keeps_its_dice():
    stack = card_stack(item("n={{.n}}"))
    messages = talk("{{.n += 1}}{{roll:d999999}}", "reply", "again")
    first = build(messages[:1], stack=stack)
    assert first.memory == Memory(variables={"n": "1"})
    second = build(messages, stack=stack, memory=first.memory, turn={"seed": "2"})
    assert second.memory is None
    assert contents(second)[:4] == contents(first)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"history": HistoryConfig(message_limit=2)}, ["b", "c"]),
        ({"history": HistoryConfig(history_enabled=False)}, ["c"]),
        ({"stack": [item(kind="history", is_enabled=False)]}, ["c"]),
    ],
)
def test_history_settings_never_drop_the_current_message(fields, expected):
    assert contents(build(talk("a", "b", "c"), **fields)) == expected


def test_the_rounds_left_are_stated_only_with_tools_on_offer():
    tools = (ToolDefinition(name="f", description="", parameters={}),)
    assert contents(build(talk("hi"), turn={"rounds_left": 2})) == ["hi"]
    assert contents(build(talk("hi"), turn={"rounds_left": 2, "tools": tools}))[-1].endswith(": 2.")


def test_a_long_reply_limit_widens_only_a_context_that_nobody_chose():
    sampling = prompts.inputs().character.sampling
    assert ModelConfig.of(ModelChoices(max_output_tokens=32_000), sampling).prompt_budget == 8192
    chosen = ModelChoices(max_output_tokens=900, context_size=1000)
    assert ModelConfig.of(chosen, sampling).prompt_budget == 100
