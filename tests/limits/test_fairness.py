"""One user's backlog does not starve another's."""

import json
import queue

import pytest

from tests.support.chats import ChatClient
from tests.support.scripted_model import PATIENCE, Gate, Reply, ScriptedModel
from tests.support.stack import Stack
from tests.support.vault import capture

CONCURRENCY, BACKLOG = 2, 40
REPLY = json.dumps({"title": "Moss", "summary": "It grows."})


@pytest.fixture(scope="module")
def narrow(tmp_path_factory):
    """A stack in which everybody shares one partition, and two places in each worker."""
    limits = {
        "LOG_PARTITIONS": 1,
        "ENRICHMENT_CONCURRENCY": CONCURRENCY,
        "LLM_CONCURRENCY": CONCURRENCY,
    }
    with (
        ScriptedModel() as model,
        Stack(tmp_path_factory.mktemp("narrow"), **limits, **model.settings) as up,
    ):
        yield up, model


def take_turn(api, text):
    ChatClient.create(api).start(text)


@pytest.mark.parametrize("begin", [capture, take_turn])
@pytest.mark.parametrize("burst", [1, 8])
def test_a_newcomer_is_served_before_anothers_backlog(narrow, begin, burst):
    stack, model = narrow
    hoarder, newcomer, asked = stack.client(), stack.client(), queue.Queue()

    def hold(received):
        asked.put((b"newcomer" in received.raw, gate := Gate()))
        return Reply(gate, REPLY)

    model.respond = hold
    for _ in range(BACKLOG):
        begin(hoarder, "From the hoarder")
    for _ in range(burst):
        begin(newcomer, "From the newcomer")

    order = []
    for _ in range(BACKLOG + burst):
        is_newcomers, gate = asked.get(timeout=PATIENCE)
        order.append(is_newcomers)
        gate.open()
    assert sum(order[: BACKLOG // 2]) == burst, order
