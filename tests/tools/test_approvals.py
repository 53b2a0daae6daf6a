import pytest

from tests.support.scripted_model import Call, Reply
from tests.support.waiting import eventually
from tests.tools.chats import ToolChat


@pytest.fixture
def waiting(api, model, ledger):
    """Gives a chat whose turn has made these calls, and the approvals that it waits for."""
    model.connect(api)

    def waiting(*calls, **server):
        chat = ToolChat(api, ledger.server() | server)
        model.queue(Reply(*calls or [pay("rent")]))
        chat.start()
        return chat, *eventually(chat.approvals)

    return waiting


def pay(note):
    return Call("_pay", {"note": note})


def decide(api, approval, decision, **rest):
    return api.post(f"/approvals/{approval['id']}", json={"decision": decision, **rest})


def test_a_call_waits_and_runs_once_however_often_it_is_approved(api, other_api, waiting, ledger):
    chat, approval = waiting()
    assert (approval["tool"], approval["arguments"]) == ("pay", {"note": "rent"})
    assert (approval["serverId"], approval["runId"]) == (chat.servers[0]["id"], chat.run["id"])
    assert other_api.get("/approvals").json() == []
    assert decide(other_api, approval, "approve").status_code == 404
    assert ledger.calls == []

    decided = decide(api, approval, "approve").json()
    assert decided == approval | {"status": "approved", "decidedAt": decided["decidedAt"]}
    assert chat.ended()["status"] == "completed"
    assert decide(api, approval, "approve").json() == decided
    assert decide(api, approval, "deny").status_code == 409
    assert decide(api, approval, "approve", arguments={"note": "more"}).status_code == 409
    assert (ledger.calls, chat.approvals()) == (["pay rent"], [])


def test_edited_arguments_are_checked_used_and_told_to_the_model(api, waiting, ledger):
    chat, approval = waiting()
    refused = decide(api, approval, "approve", arguments={"note": 5})
    assert refused.status_code == 422
    assert "$.note: 5 is not of type 'string'" in refused.json()["error"]["message"]
    assert decide(api, approval, "approve", arguments={}).status_code == 422

    edited = decide(api, approval, "approve", arguments={"note": "half"})
    assert edited.json()["arguments"] == {"note": "half"}
    chat.ended()
    assert ledger.calls == ["pay half"]
    assert 'changed the arguments to: {"note":"half"}' in chat.results[0]["content"]


def test_a_round_waits_for_every_decision_and_a_denial_is_explained(api, waiting, ledger, model):
    chat, first, second = waiting(Call("_look", {"note": "free"}), pay("yacht"), pay("rent"))
    decide(api, second, "approve")
    assert (chat.approvals(), ledger.calls) == ([first], [])
    decide(api, first, "deny", comment="Too dear.")
    assert chat.ended()["status"] == "completed"
    assert ledger.calls == ["look free", "pay rent"]
    assert chat.errors == [None, "DENIED", None]
    assert b"Too dear." in model.requests[1].raw


def test_always_asks_even_about_a_read_only_tool(waiting):
    _, approval = waiting(Call("_look", {"note": "n"}), approval="always")
    assert approval["tool"] == "look"


def test_cancel_withdraws_the_request(api, waiting, ledger):
    chat, approval = waiting()
    chat.cancel()
    assert chat.approvals() == []
    assert api.get(f"/approvals/{approval['id']}").json()["status"] == "withdrawn"
    assert decide(api, approval, "approve").status_code == 409
    chat.turn()
    assert ledger.calls == []


def test_approvals_go_with_their_turn_and_their_chat(api, waiting):
    for tail in ("/turns/last", ""):
        chat, approval = waiting()
        chat.cancel()
        api.delete(chat.path + tail).raise_for_status()
        assert api.get(f"/approvals/{approval['id']}").status_code == 404


def test_a_server_deleted_meanwhile_is_not_run(api, waiting, ledger):
    chat, approval = waiting()
    api.delete(f"/mcp-servers/{approval['serverId']}")
    assert decide(api, approval, "approve", arguments={"note": "x"}).status_code == 502
    decide(api, approval, "approve")
    assert chat.ended()["status"] == "completed"
    assert (chat.errors, ledger.calls) == (["SERVER_UNAVAILABLE"], [])
