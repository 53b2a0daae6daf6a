import pytest

from tests.support.chats import streamed, until_run_ends, until_text
from tests.support.responses import ok
from tests.support.scripted_model import Call, Cut, Gate, Reply, Think


def stored(events):
    return [event for event in events if event.id]


def test_a_streamed_turn_sends_its_events_in_order_and_ends(chat, model):
    model.queue(Reply(Think("Hm."), "Hello", gate := Gate(), " 🔥 wide\n\ndata: world"))
    with chat.stream("Hi") as events:
        seen = until_text(events, "Hello")
        gate.open()
        seen += events

    assert [event.event for event in stored(seen)] == ["message", "run", "message", "run"]
    assert all(event.data["type"] == event.event for event in seen)
    assert [event.data["message"] for event in stored(seen)[::2]] == chat.get("/messages")
    assert seen[-1].data["run"] == chat.get("/runs")[0]
    assert streamed(seen) == "Hello 🔥 wide\n\ndata: world"
    assert streamed(seen, "reasoning") == "Hm."


def test_whoever_joins_in_mid_reply_first_gets_the_text_so_far(chat, model):
    model.queue(Reply("One", " two", gate := Gate(), " three"))
    with chat.stream("Count") as events:
        last_id = stored(until_text(events, "One two"))[-1].id

    with chat.events() as joined, chat.events(last_id) as resumed:
        firsts = [next(joined), next(resumed)]
        assert [streamed([first]) for first in firsts] == ["One two"] * 2
        gate.open()
        for first, events in zip(firsts, (joined, resumed), strict=True):
            seen = [first, *until_run_ends(events)]
            assert streamed(seen) == "One two three"
            assert [event.event for event in stored(seen)] == ["message", "run"]


def test_joining_a_fast_reply_at_any_moment_has_no_gap_or_repeat(chat, model):
    words = [f"{number} " for number in range(400)]
    model.queue(Reply(*words, gate := Gate(), drip=0.002))
    run = chat.start("Count")
    while not gate.reached.is_set():
        with chat.events() as events:
            seen = [next(events)]
            while len(seen) < 4 and not streamed(seen).endswith(words[-1]):
                seen.append(next(events))
        assert "".join(words).startswith(streamed(seen))
    gate.open()
    assert chat.ended(run)["status"] == "completed"


def test_resuming_from_any_id_gives_exactly_the_rest(chat, model):
    model.queue(Call("no_such_tool"), "Done.")
    with chat.stream("Hi") as events:
        whole = stored(events)
    assert len(whole) == 6
    for place, event in enumerate(whole[:-1]):
        with chat.events(event.id) as events:
            assert until_run_ends(events) == whole[place + 1 :]


@pytest.mark.parametrize("last_id", ["nonsense", "9" * 18, "9" * 5000, "-1"])
def test_an_id_from_elsewhere_tells_the_client_to_fetch_again(chat, last_id):
    chat.say("Hi")
    with chat.events(last_id) as events:
        reset = next(events)
    assert reset.data == {"type": "path", "reason": "reset"}
    chat.store("user", "Later")
    with chat.events(reset.id) as events:
        assert next(events).data["message"]["content"] == "Later"


def test_a_restarted_attempt_begins_again_at_offset_zero(chat, model):
    model.queue(Reply("False start", gate := Gate(), Cut()), "The real reply")
    with chat.stream("Hi") as events:
        seen = until_text(events, "False start")
        gate.open()
        seen += events
    assert {event.data["attempt"] for event in seen if event.event == "delta"} == {1, 2}
    assert streamed(seen) == chat.texts()[-1] == "The real reply"


def test_each_round_of_a_run_streams_as_an_attempt_of_its_own(chat, model):
    model.queue(Reply("Let me look.", Call("no_such_tool")), Reply("Nothing", gate := Gate(), "."))
    with chat.stream("Hi") as events:
        seen = until_text(events, "Nothing")
        with chat.events() as joined:
            assert next(joined).data["text"] == "Nothing"
        gate.open()
        seen += events
    assert streamed(event for event in seen if event.data.get("attempt") == 1) == "Let me look."
    assert streamed(seen) == "Nothing."


def test_a_resent_stream_replays_the_turn(chat, model):
    model.queue(Reply("Only", gate := Gate(), " once"))
    key = {"Idempotency-Key": "k"}
    with chat.stream("Hi", **key) as events:
        until_text(events, "Only")
    with chat.stream("Hi", **key) as events:
        during = until_text(events, "Only")
        gate.open()
        during += events
    chat.say("Another turn")
    with chat.stream("Hi", **key) as events:
        assert list(events) == stored(during)
    assert streamed(during) == "Only once"


def test_a_reader_that_stalls_holds_nothing_up_and_misses_nothing(chat, model):
    pieces = [f"{number:04}" * 10_000 for number in range(180)]
    model.queue(Reply(*pieces))
    with chat.events() as events:
        assert chat.ended(chat.start("Write a lot"))["status"] == "completed"
        assert streamed(until_run_ends(events)) == "".join(pieces)


def test_changes_to_the_path_are_announced_and_deletion_ends_the_stream(chat):
    reply = chat.say("Hi")
    with chat.events() as events:
        ok(chat.patch(f"/messages/{reply['id']}", hidden=True))
        ok(chat.delete("/turns/last"))
        assert [next(events).data["reason"] for _ in range(2)] == ["hidden", "deleted"]
        ok(chat.delete())
        assert [event.data["reason"] for event in events] == ["deleted"]
