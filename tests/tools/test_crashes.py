"""A call that may have side effects runs at most once, whenever its worker is killed (P5)."""

import os
import signal

import pytest

from tests.support.scripted_model import Call, Gate, Reply
from tests.support.stack import Stack
from tests.support.waiting import eventually
from tests.tools.chats import ToolChat
from tests.tools.servers import Ledger, is_gone


@pytest.fixture(scope="module")
def own_stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("crashes")) as stack:
        yield stack


class Victim:
    """A user with a ledger server, and a chat that can use it."""

    def __init__(self, stack, folder, model, approval="never"):
        folder.mkdir()
        self.api, self.ledger, self.model = stack.client(), Ledger(folder), model
        model.connect(self.api)
        server = self.ledger.server("--stubborn") | {"approval": approval}
        self.chat = ToolChat(self.api, server, toolCallTimeoutMs=600_000)

    def start(self, *parts):
        self.model.queue(Reply(*parts))
        self.chat.start()

    def held(self, tool):
        return Call(tool, {"note": "held", "gate": str(self.ledger.gate)})


def pay(note):
    return Call("_pay", {"note": note})


def test_the_worker_is_killed_before_during_and_after_a_call(own_stack, tmp_path, model):
    # One kill serves four chats, since each recovery has to wait for a redelivery.
    before, during, repeatable, after = victims = [
        Victim(own_stack, tmp_path / str(number), model) for number in range(4)
    ]
    before.start(gate := Gate(), pay("before"))
    gate.reached.wait()
    # With its server gone and slow to return, the step has the call but has not yet claimed it.
    before.ledger.hold_start.touch()
    before.api.patch(f"/mcp-servers/{before.chat.servers[0]['id']}", json={"name": "Restarted"})
    gate.open()
    eventually(lambda: len(before.ledger.pids) == 2)
    during.start(during.held("_pay"), pay("next"))
    eventually(lambda: during.ledger.calls)
    repeatable.start(repeatable.held("_set"))
    eventually(lambda: repeatable.ledger.calls)
    after.start(pay("finished"), after.held("_look"))
    eventually(lambda: len(after.ledger.calls) == 2)

    servers = [pid for victim in victims for pid in victim.ledger.pids]
    own_stack.kill("tools")
    eventually(lambda: all(map(is_gone, servers)))
    before.ledger.hold_start.unlink()
    for victim in victims:
        victim.ledger.gate.touch()

    assert [victim.chat.ended()["status"] for victim in victims] == ["completed"] * 4
    assert (before.ledger.calls, before.chat.errors) == (["pay before"], [None])
    assert during.ledger.calls == ["pay held", "pay next"]
    assert during.chat.errors == ["OUTCOME_UNKNOWN", None]
    assert (repeatable.ledger.calls, repeatable.chat.errors) == (["set held"] * 2, [None])
    assert after.ledger.calls == ["pay finished", "look held", "look held"]
    assert after.chat.errors == [None, None]


def test_a_result_outlasts_the_logs_absence(own_stack, tmp_path, model):
    victim = Victim(own_stack, tmp_path / "victim", model)
    victim.start(victim.held("_pay"))
    eventually(lambda: victim.ledger.calls)
    os.kill(own_stack.pids["nats"], signal.SIGKILL)
    victim.ledger.gate.touch()
    eventually(lambda: victim.api.get(f"{victim.chat.path}/runs").is_success)
    assert victim.chat.ended()["status"] == "completed"
    assert (victim.ledger.calls, victim.chat.errors) == (["pay held"], [None])


def test_an_approval_outlives_a_restart(own_stack, tmp_path, model):
    victim = Victim(own_stack, tmp_path / "victim", model, approval="unsafe")
    victim.start(pay("rent"))
    (approval,) = eventually(victim.chat.approvals)
    own_stack.restart()
    assert is_gone(victim.ledger.pids[0])
    assert victim.chat.approvals() == [approval]
    victim.api.post(f"/approvals/{approval['id']}", json={"decision": "approve"})
    assert victim.chat.ended()["status"] == "completed"
    assert victim.ledger.calls == ["pay rent"]


def test_a_character_without_servers_asks_the_tools_role_nothing(own_stack, model):
    api = own_stack.client()
    model.connect(api)
    chat = ToolChat(api, built_in=["search_vault"])
    frozen = own_stack.pids["tools"]
    os.kill(frozen, signal.SIGSTOP)
    try:
        chat.turn()
    finally:
        os.kill(frozen, signal.SIGCONT)
    assert (model.requests[0].tool_names, chat.run["warnings"]) == (["search_vault"], [])
