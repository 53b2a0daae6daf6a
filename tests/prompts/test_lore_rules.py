from collections import Counter

from schemas.characters.lorebook import LoreCharacterFilter
from schemas.chat.settings import ModelConfig
from schemas.prompts import Memory
from tests.support.prompts import active, book, build, calling, entry, plain_entry, result, talk


def found(*entries, text="key", **fields):
    return active(build(talk(text), books=[book(*entries)], **fields))


def tally(*entries):
    seeds = ({"seed": str(seed)} for seed in range(1000))
    return Counter(text for turn in seeds for text in found(*entries, turn=turn))


def over_turns(lore_entry, *texts):
    """Whether the entry is active in each turn of a chat in which the user says `texts`."""
    lore, memory, said, states = book(lore_entry), Memory(), [], []
    for text in texts:
        prompt = build(talk(*said, text), books=[lore], memory=memory)
        memory = prompt.memory or memory
        said += [text, "reply"]
        states.append(int(bool(active(prompt))))
    return states


def test_constants_decorators_and_switches():
    assert found(
        entry("constant", constant=True),
        entry("@@activate\n@@depth 3\nforced"),
        entry("@@dont_activate\nblocked", "key"),
        entry("disabled", "key", constant=True, is_enabled=False),
    ) == {"constant", "forced"}


def test_triggers_and_character_filters():
    on_swipe = entry("lore", "key", triggers=("swipe",))
    assert not found(on_swipe)
    assert found(on_swipe, turn={"is_retry": True})
    assert found(
        entry("hers", "key", character_filter=LoreCharacterFilter(names=("Ada",))),
        entry("his", "key", character_filter=LoreCharacterFilter(names=("Cy",))),
        entry(
            "no elves", "key", character_filter=LoreCharacterFilter(is_exclude=True, tags=("elf",))
        ),
        card={"tags": ("elf",)},
    ) == {"hers"}


def test_recursion_follows_a_chain_and_ends_on_a_loop():
    chain = entry("one", "key"), entry("two", "one"), entry("key again", "two")
    assert found(*chain) == {"one", "two", "key again"}


def test_recursion_can_be_prevented_excluded_and_fed_by_hidden_keys():
    assert found(entry("one", "key", prevent_recursion=True), entry("two", "one")) == {"one"}
    assert found(entry("one", "key"), entry("two", "one", exclude_recursion=True)) == {"one"}
    assert found(entry("one{{hidden_key:moon}}", "key"), entry("two", "moon")) == {"one", "two"}
    assert found(plain_entry("one", "key"), plain_entry("two", "one")) == {"one"}


def test_a_secondary_key_may_come_from_recursion():
    both = entry("both", "key", secondary_keywords=("one",))
    assert found(both, entry("one", "key")) == {"one", "both"}


def test_recursion_levels_open_in_rising_order():
    late, later = (entry(f"level {n}", "key", delay_until_recursion=n) for n in (1, 2))
    assert not found(late)
    prompt = build(talk("key"), books=[book(later, late, entry("first", "key"))])
    assert [each.text for each in prompt.lore.active] == ["first", "level 1", "level 2"]


def test_probability_is_seeded_and_rolled_once_however_many_passes_follow():
    chain = [entry(f"k{n + 1}", f"k{n}", constant=n == 0) for n in range(5)]
    entries = entry("maybe", "key", probability=30), entry("never", "key", probability=0), *chain
    counts = tally(*entries)
    assert 255 < counts["maybe"] < 345
    assert counts["never"] == 0
    assert counts == tally(*entries)
    assert found(entry("lore", "key", probability=0, use_probability=False))


def test_a_group_draws_one_member_by_weight():
    counts = tally(entry("a", "key", group="g", group_weight=300), entry("b", "key", group="x, g"))
    assert counts.total() == 1000
    assert 705 < counts["a"] < 795


def test_overrides_scores_and_earlier_winners_decide_a_group():
    preferred = [
        entry(str(n), "key", group="g", group_override=True, insertion_order=n) for n in (1, 2)
    ]
    assert tally(*preferred, entry("other", "key", group="g")) == {"2": 1000}
    scored = {"group": "g", "use_group_scoring": True}
    assert tally(entry("one", "key", **scored), entry("two", "key", "bo", **scored)) == {
        "two": 1000
    }
    assert found(entry("first", "key", group="g"), entry("second", "first", group="g")) == {"first"}


def test_the_budget_keeps_priority_and_ends_recursion():
    config = ModelConfig(context_size=500, max_output_tokens=100)
    own = book(
        entry("high " * 40, "key", insertion_order=9),
        entry("low " * 50, constant=True, insertion_order=5),
        entry("small", "key", insertion_order=4),
        entry("exempt", "key", insertion_order=3, ignore_budget=True),
        entry("recursive", "high", ignore_budget=True),
    )
    of_chat = book(entry("chat", "key", insertion_order=0), id="chat")
    prompt = build(talk("key"), books=[of_chat, own], config=config)
    assert [each.text.split()[0] for each in prompt.lore.active] == ["chat", "high", "exempt"]
    assert ["budget" in part.reason for part in prompt.lore.left_out()] == [True, True, False]


def test_timed_effects_count_messages():
    assert over_turns(entry("lore", "key", delay=4), "key", "key", "key") == [0, 0, 1]
    assert over_turns(entry("lore", "key", sticky=3), "key", "key", "-", "-") == [1, 1, 0, 0]
    assert over_turns(entry("lore", "key", cooldown=3), *["key"] * 4) == [1, 0, 1, 0]
    both = entry("lore", "key", sticky=3, cooldown=3)
    assert over_turns(both, *["key"] * 6) == [1, 1, 0, 0, 1, 1]


def test_a_sticky_entry_ousts_its_group_and_an_edit_ends_it():
    sticky, rival = entry("sticky", "key", sticky=9, group="g"), entry("rival", "foe", group="g")
    memory = build(talk("key"), books=[book(sticky, rival)]).memory
    later = talk("key", "reply", "foe")
    assert active(build(later, books=[book(sticky, rival)], memory=memory)) == {"sticky"}
    edited = entry("edited", "key", sticky=9, group="g")
    assert active(build(later, books=[book(edited, rival)], memory=memory)) == {"rival"}


def test_a_turn_sees_the_same_lore_in_each_round_of_tool_calls():
    lore = [book(entry("asked", "key", sticky=2), entry("returned", "result"))]
    first = build(talk("key"), books=lore)
    second = build([*talk("key"), calling("a"), result("a"), calling("b"), result("b")], books=lore)
    assert active(first) == active(second) == {"asked"}
    assert first.memory == second.memory
