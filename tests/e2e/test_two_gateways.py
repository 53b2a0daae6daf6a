from concurrent.futures import ThreadPoolExecutor, as_completed
from itertools import islice
from threading import Barrier

import pytest

from tests.support.chats import streamed, until_run_ends, until_text
from tests.support.responses import ok, refusal
from tests.support.scripted_model import Gate, Reply


@pytest.fixture(scope="module")
def second_gateway(stack):
    process = stack.run("gateway")
    yield process
    process.stop()


@pytest.fixture
def elsewhere(stack, second_gateway, api, chat):
    """The same chat, through the second gateway."""
    return chat.through(stack.client(api.headers["X-Dev-User-Id"], url=second_gateway.url))


def test_of_twelve_turns_at_once_one_runs(chat, elsewhere, model):
    model.respond = Reply(gate := Gate(), "The one reply")
    together = Barrier(12)

    def take_turn(client):
        together.wait()
        return client.post("/turns", content="Me first")

    with ThreadPoolExecutor(12) as pool:
        answers = as_completed([pool.submit(take_turn, each) for each in (chat, elsewhere) * 6], 30)
        refused = [refusal(answer.result()) for answer in islice(answers, 11)]
        gate.open()
        ok(next(answers).result(), 201)

    assert refused == [(409, "CHAT_BUSY")] * 11
    assert chat.texts() == ["Me first", "The one reply"]
    assert len(model.requests) == len(chat.get("/runs")) == 1


def test_a_write_through_one_is_read_at_once_through_the_other(chat, elsewhere):
    for number in range(20):
        writer, reader = (chat, elsewhere) if number % 2 else (elsewhere, chat)
        reply = writer.say(str(number))
        assert reader.get("/messages", last=1) == [reply]


def test_a_reply_is_joined_and_canceled_through_the_other(chat, elsewhere, model):
    model.queue(Reply("So", " far", Gate()))
    with chat.stream("Hi") as events:
        run_id = until_text(events, "So far")[-1].data["runId"]
    with elsewhere.events() as events:
        seen = until_text(events, "So far")
        ok(elsewhere.post(f"/runs/{run_id}/cancel"))
        seen += until_run_ends(events)
    model.requests[0].closed.wait()
    assert streamed(seen) == chat.texts()[-1] == "So far"
