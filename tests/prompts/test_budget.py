"""Properties of the token budget and of request records, over arbitrary chats."""

import msgspec
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from schemas.chat.settings import HistoryConfig, ModelConfig
from schemas.llm import Dialect
from schemas.prompts import RequestRecord, Span
from services.chat.prompt.records import describe, restore, spelled
from services.chat.prompt.tokens import message_tokens
from shared.encoding import to_json
from shared.llm.body import build_body
from tests.support.prompts import (
    book,
    build,
    calling,
    card_stack,
    contents,
    entry,
    item,
    plain_entry,
    result,
    say,
    talk,
)

TEXTS = st.builds(
    str.__mul__, st.sampled_from(["key ", "龙", '"},\n', "{{user}}"]), st.integers(0, 60)
)
CALL_IDS = st.sampled_from("ab")
STRETCHES = st.one_of(
    st.builds(
        lambda role, text: [say(role, text)],
        st.sampled_from(["user", "assistant", "system"]),
        TEXTS,
    ),
    st.builds(lambda text: [calling("a", "b"), result("a", text), result("b")], TEXTS),
    st.builds(lambda id: [calling(id)], CALL_IDS),
    st.builds(lambda id: [result(id)], CALL_IDS),
)
ENTRIES = st.builds(
    lambda make, text, position, depth: make(text, "key", position=position, depth=depth),
    st.sampled_from([entry, plain_entry]),
    TEXTS,
    st.sampled_from([None, *range(8)]),
    st.integers(0, 5),
)
QUICK = settings(max_examples=200, derandomize=True, deadline=None)


def linked(messages):
    parents = [None, *(message.id for message in messages)]
    return [
        replace(each, parent_id=parent) for each, parent in zip(messages, parents, strict=False)
    ]


def context(budget):
    return ModelConfig(context_size=budget + 10, max_output_tokens=10)


@st.composite
def chats(draw):
    earlier = [message for stretch in draw(st.lists(STRETCHES, max_size=12)) for message in stretch]
    rounds = draw(st.sampled_from([[], [calling("now"), result("now")]]))
    return {
        "messages": linked([*earlier, say("user", "CURRENT key"), *rounds]),
        "stack": draw(st.sampled_from([None, card_stack(item("injected", depth=1))])),
        "card": {"persona": draw(TEXTS), "example_dialogue": "Bo: " + draw(TEXTS)},
        "books": [book(*draw(st.lists(ENTRIES, max_size=5)))],
        "config": context(draw(st.integers(0, 900))),
        "history": HistoryConfig(message_limit=draw(st.integers(1, 30))),
    }


@QUICK
@given(chats())
def test_a_prompt_fits_or_holds_only_what_cannot_be_dropped(chat):
    prompt = build(**chat)
    assert prompt.tokens == sum(map(message_tokens, prompt.request.messages))
    assert "CURRENT key" in contents(prompt)
    if prompt.tokens > chat["config"].prompt_budget:
        assert "over its budget" in prompt.warnings[-1]
        assert prompt.quoted[0].content == "CURRENT key"
        assert not {part.source for part in prompt.parts} & {"lore", "examples"}
    else:
        assert not prompt.warnings


@QUICK
@given(chats())
def test_a_tool_call_is_followed_at_once_by_its_results(chat):
    waiting = set()
    for message in build(**chat).request.messages:
        if message.role == "tool":
            waiting.remove(message.tool_call_id)
        else:
            assert not waiting
            waiting = {call.id for call in message.tool_calls}
    assert not waiting


@QUICK
@given(chats())
def test_the_oldest_history_goes_first(chat):
    kept = build(**chat).quoted
    ample = {"config": context(10**6), "history": HistoryConfig(message_limit=1000)}
    assert kept == build(**chat | ample).quoted[-len(kept) :]


def test_examples_give_way_first_then_history_then_the_least_wanted_lore():
    lore = book(*(plain_entry(f"lore {n} " * 9, "key", insertion_order=n) for n in (1, 2)))
    chat = {"books": [lore], "card": {"example_dialogue": "Bo: an example"}}
    messages = talk("old " * 20, "key")
    seen = []
    for budget in range(120, 0, -1):
        prompt = build(messages, config=context(budget), **chat)
        text = " ".join(contents(prompt))
        held = [word for word in ("example", "old", "lore 1", "lore 2") if word in text]
        seen += [held] if held not in seen else []
    assert seen == [["example", "old", "lore 1", "lore 2"][start:] for start in range(5)]


ADAPTATIONS = ["alternate_roles", "no_system_role", "short_call_ids", "blank_reasoning"]


@QUICK
@given(chats(), st.lists(st.sampled_from(ADAPTATIONS), max_size=2))
def test_a_record_gives_back_the_bytes_in_any_dialect(chat, adaptations):
    prompt = build(**chat)
    body = build_body(prompt.request, Dialect(adaptations=tuple(adaptations)))
    stored = to_json(describe(body, prompt.quoted, prompt.parts))
    record = msgspec.json.decode(stored, type=RequestRecord)
    past = restore(record, record.texts, {message.id: message for message in chat["messages"]})
    assert (bytes(past.body), past.parts, past.verified) == (body, prompt.parts, True)


def test_a_history_of_any_length_is_one_span():
    messages = linked([*talk(*["same"] * 500), calling("a"), result("a")])
    prompt = build(messages, history=HistoryConfig(message_limit=1000))
    record = describe(build_body(prompt.request, Dialect()), prompt.quoted, prompt.parts)
    assert record.body[1:-1] == (Span(last=messages[-1].id, count=502),)
    assert len(to_json(record)) < 1000


def test_a_changed_line_of_a_long_text_is_all_that_is_new():
    lines = [f"Line {number} of a long description." for number in range(300)]

    def texts(changed):
        prompt = build(card={"persona": "\n".join([*lines[:150], changed, *lines[150:]])})
        return set(describe(build_body(prompt.request, Dialect()), [], []).texts.values())

    assert 0 < sum(map(len, texts("It is noon.") - texts("It is late."))) < 1500


def test_a_damaged_record_says_so():
    (message,) = talk("sent")
    record = describe(build_body(build([message]).request, Dialect()), [message], [])
    assert not restore(record, record.texts, {message.id: replace(message, content="x")}).verified


def test_the_meaning_of_a_span_is_fixed():
    assert spelled(say("user", "é\n")) == '{"content":"é\\n","role":"user"}'.encode()
    assert spelled(result("a")) == b'{"content":"result","role":"tool","tool_call_id":"a"}'
    assert spelled(replace(calling("a"), opaque={"z": 1})) == (
        b'{"content":null,"role":"assistant","tool_calls":[{"function":{"arguments":"{}",'
        b'"name":"f"},"id":"a","type":"function"}],"z":1}'
    )
