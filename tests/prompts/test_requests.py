"""The exact body of every past model request can be shown again."""

import msgspec

from schemas.chat import events
from schemas.prompts import PastRequest
from services.chat.prompt import replay_requests
from tests.support.scripted_model import Call, error


def past(chat):
    """Every request of the chat, oldest first."""
    paths = [f"{chat.path}/runs/{run['id']}/requests" for run in reversed(chat.get("runs"))]
    answers = [chat.api.get(path).raise_for_status().content for path in paths]
    return [each for data in answers for each in msgspec.json.decode(data, type=list[PastRequest])]


def assert_exact(requests, received):
    assert [bytes(each.body) for each in requests] == [each.raw for each in received]
    assert all(each.verified for each in requests)


def test_requests_stay_exact_after_all_their_sources_change(chat):
    book_id = chat.add_book({"keywords": ["key"], "content": "Lore {{roll:d999999}} é\u2028\\n"})
    chat.model.queue("One.", Call("unknown"), "Two.", "Three.")
    first = chat.say('key "},\n龙')
    chat.say("key")
    chat.patch(chat.character, name="Eve", persona="Changed.")
    chat.api.delete(f"/lorebooks/{book_id}").raise_for_status()
    chat.patch(f"{chat.path}/messages/{first['id']}", hidden=True)
    chat.say("key")
    chat.patch(f"{chat.path}/messages/{first['parentId']}", content="Edited.")

    requests = past(chat)
    assert len(requests) == 4
    assert_exact(requests, chat.model.requests)
    assert [(part.source, part.name) for part in requests[2].parts] == [
        ("character", "Personality"),
        ("history", "Earlier messages: 2"),
        ("message", "Current message"),
        ("message", "Tool calls and results"),
        ("lore", "key"),
    ]


def test_a_request_outlives_the_messages_and_runs_that_it_refers_to(chat):
    chat.say("This run brings the texts.")
    chat.api.delete(f"{chat.path}/turns/last").raise_for_status()
    chat.model.queue(Call("unknown"), "Done.")
    chat.say("Go.")
    (result,) = [message for message in chat.get("messages") if message["role"] == "tool"]
    chat.api.delete(f"{chat.path}/messages/{result['id']}").raise_for_status()
    chat.say("The reply has another parent now.")
    assert_exact(past(chat), chat.model.requests[1:])


def test_a_refused_request_and_a_reworded_one_are_shown_as_sent(chat):
    chat.model.queue(error(401), error(400, "Roles must alternate."), "Fine.")
    assert chat.api.post(f"{chat.path}/turns", json={"content": "One."}).status_code == 502
    chat.say("Two.")
    refused, _, reworded = chat.model.requests
    assert reworded.messages[-1]["content"] == "One.\n\nTwo."
    assert_exact(past(chat), [refused, reworded])


def test_the_log_alone_gives_the_requests_and_grows_evenly(chat, stack):
    chat.patch(chat.character, persona="A long persona. " * 500)
    chat.patch(f"{chat.path}/history-config", messageLimit=1000)
    chat.model.queue(Call("unknown"))
    for number in range(30):
        chat.say(f"Message {number}.")
    tail = stack.cli("tail", "--no-follow", "--json", "--id", chat.path.rpartition("/")[2])
    logged = [msgspec.json.decode(line) for line in tail.stdout.splitlines()]
    history = [
        msgspec.convert(each["data"], getattr(events, each["type"].rpartition(".")[2]))
        for each in logged
    ]
    replayed = [each for of_run in replay_requests(history).values() for each in of_run]
    assert_exact(replayed, chat.model.requests)
    ends = [event for event in history if isinstance(event, events.TurnCompleted)]
    sizes = [len(msgspec.json.encode(event.requests)) for event in ends[1:]]
    assert max(sizes) < min(min(sizes) + 10, 1000)
