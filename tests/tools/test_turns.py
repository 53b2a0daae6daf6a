"""Turns in which a scripted model calls real tools."""

import json

import pytest

from tests.support.responses import ok
from tests.support.scripted_model import Call, Reply
from tests.support.waiting import eventually
from tests.tools.chats import ToolChat
from tests.tools.servers import KEY

NEVER = {"approval": "never"}


@pytest.fixture(autouse=True)
def connected(api, model):
    model.connect(api)


def test_the_reference_server_on_each_transport(api, model, everything):
    chat = ToolChat(api, everything)
    weather = Call("get-structured-content", {"location": "Chicago"})
    model.queue(Reply(Call("get-tiny-image"), weather, Call("get-sum", {"a": "one"})))
    chat.turn()
    image, structured, _ = chat.results
    assert image["toolResults"]["content"][1]["mimeType"] == "image/png"
    assert "temperature" in structured["toolResults"]["structuredContent"]
    assert chat.errors == [None, None, "TOOL_ERROR"]


def test_calls_run_in_order_and_each_failure_is_told_to_the_model(api, model, ledger, stack):
    chat = ToolChat(api, ledger.server() | NEVER)
    model.queue(
        Reply(
            Call("_pay", {"note": "first"}),
            Call("nonesuch"),
            Call("_pay", '{"note": '),
            Call("_refuse"),
            Call("_crash"),
            Call("_about"),
            Call("_pay", {"note": "last"}),
        )
    )
    chat.turn()
    failures = ["UNKNOWN_TOOL", "INVALID_ARGUMENTS", "TOOL_ERROR", "OUTCOME_UNKNOWN"]
    assert chat.errors == [None, *failures, None, None]
    assert ledger.calls == ["pay first", "crash", "pay last"]
    assert KEY not in json.dumps(chat.results) + model.requests[1].raw.decode() + stack.logs()


def test_a_slow_call_times_out_and_the_turn_goes_on(api, model, ledger):
    chat = ToolChat(api, ledger.server() | NEVER, toolCallTimeoutMs=200)
    model.queue(Call("_pay", {"note": "slow", "gate": str(ledger.gate)}))
    chat.turn()
    assert chat.errors == ["TIMEOUT"]
    assert "may or may not have taken effect" in chat.results[0]["content"]


def test_huge_and_unstorable_results_are_tamed(api, model, ledger):
    chat = ToolChat(api, ledger.server())
    garbles = [Call("_garble", {"code": code}) for code in (0, 0xD800)]
    model.queue(Reply(Call("_flood", {"size": 5_000_000}), *garbles))
    chat.turn()
    huge, nul, half_a_pair = chat.results
    assert huge["content"].endswith("[4,950,000 more characters were cut]")
    assert nul["content"] == half_a_pair["content"] == "a\ufffdb"


def test_a_broken_server_costs_its_tools_and_a_warning(api, model, ledger):
    broken = {"name": "Broken", "command": "no-such-server"}
    chat = ToolChat(api, broken, ledger.server(), ledger.server() | {"isEnabled": False})
    chat.turn()
    assert len(model.requests[0].tool_names) == 11
    (warning,) = chat.run["warnings"]
    assert "Broken" in warning and "Cannot run no-such-server" in warning


def test_two_servers_with_the_same_tools_stay_apart_and_a_new_tool_is_offered(api, model, ledger):
    chat = ToolChat(api, ledger.server(), ledger.server())
    model.queue(Call("_grow"))
    chat.turn()
    assert [len(set(request.tool_names)) for request in model.requests] == [22, 23]


def test_no_more_tools_are_offered_than_providers_take(api, model, ledger):
    chat = ToolChat(api, ledger.server("--many"))
    chat.turn()
    assert len(model.requests[0].tool_names) == 128
    assert chat.run["warnings"] == ["Only the first 128 tools are offered."]


def test_cancel_reaches_the_running_call_and_spares_the_next(api, model, ledger):
    chat = ToolChat(api, ledger.server() | NEVER, toolCallTimeoutMs=600_000)
    held = Call("_pay", {"note": "held", "gate": str(ledger.gate)})
    model.queue(Reply(held, Call("_pay", {"note": "next"})))
    chat.start()
    eventually(lambda: ledger.calls)
    chat.cancel()
    eventually(lambda: "cancelled" in ledger.calls)
    chat.turn()
    assert ledger.calls == ["pay held", "cancelled"]


def test_built_in_tools_act_for_the_chats_owner_alone(api, other_api, model):
    model.connect(other_api)
    vault = ["save_note", "read_note", "search_vault"]
    assert set(vault) <= {tool["name"] for tool in api.get("/tools").json()}
    mine, theirs = ToolChat(api, built_in=vault), ToolChat(other_api, built_in=["read_note"])
    model.queue(
        Reply(Call("save_note", {"text": "The key is under the heron."}), Call("read_note"))
    )
    mine.turn()
    assert model.requests[0].tool_names == vault
    assert mine.errors == [None, "INVALID_ARGUMENTS"]

    read = Call("read_note", {"itemId": json.loads(mine.results[0]["content"])["itemId"]})
    model.queue(read, "Done.", Reply(read, Call("save_note", {"text": "Not offered."})))
    mine.turn()
    theirs.turn()
    assert "heron" in mine.results[-1]["content"]
    assert theirs.errors == ["NOT_FOUND", "UNKNOWN_TOOL"]


def test_the_preview_counts_a_servers_tools_only_when_it_may_ask(api, model, ledger):
    chat = ToolChat(api, ledger.server(), built_in=["read_note"])
    path = f"{chat.path}/prompt-preview"
    quick = ok(api.get(path, params={"draft": "Go on."}))
    assert (quick["parts"][-1]["reason"], ledger.pids) == ("Tools on offer: 1.", [])

    full = ok(api.get(path, params={"draft": "Go on.", "askServers": True}))
    chat.turn()
    (request,) = ok(api.get(f"{chat.path}/runs/{chat.run['id']}/requests"))
    assert full["messages"] == model.requests[0].messages
    assert full["parts"][-1] == request["parts"][-1]
    assert full["tokens"] > quick["tokens"]
