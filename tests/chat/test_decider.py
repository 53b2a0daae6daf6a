import msgspec
import pytest

from schemas.chat import commands as c
from schemas.chat import events as e
from schemas.chat.bulk import import_commands
from schemas.chat.settings import ModelChoices
from schemas.problems import Invalid
from schemas.prompts import RequestRecord
from services.chat.decider import CHAT
from tests.chat.builders import (
    ASKS,
    CREATE,
    ID,
    OUTCOME,
    SAFE,
    UNSAFE,
    call_tools,
    complete,
    message,
    start,
)
from tests.support.deciders import given

RECORD = RequestRecord(sha256="", body=(), parts=())


def idle():
    return given(CHAT).when(CREATE).then(e.ChatCreated)


def running():
    return idle().when(start("run")).then(e.TurnStarted)


def calling(*targets):
    scenario = running().when(call_tools("run", 0, *targets)).then(e.ToolCalled)
    return scenario, [call.id for call in scenario.state.turn.calls]


def decision(call_id, verdict="approve"):
    return c.DecideApproval(id=ID, call_id=call_id, decision=verdict)


def claim(call_id, attempt):
    return c.StartTool(id=ID, call_id=call_id, attempt_id=attempt)


def result(call_id):
    return c.ReturnTool(id=ID, call_id=call_id, outcome=OUTCOME)


def test_a_second_turn_is_refused_and_a_resent_one_ignored():
    running().when(start("other")).then_refused("CHAT_BUSY")
    running().when(start("run")).then_nothing()


def test_of_two_workers_on_one_step_only_the_first_appends():
    for first in (complete("run", 0), call_tools("run", 0, SAFE)):
        step = running().when(first)
        step.then(type(step.decide())).when(complete("run", 0)).then_refused("STEP_SUPERSEDED")


def test_only_the_last_decision_and_the_last_result_wake_a_step():
    scenario, (one, two) = calling(ASKS, ASKS)
    scenario = scenario.when(decision(one)).then(e.ApprovalDecided)
    scenario.when(claim(one, "a")).then_refused("STEP_SUPERSEDED")
    scenario.when(decision(one)).then_nothing()
    scenario.when(decision(one, "deny")).then_refused("INVALID_STATE_TRANSITION")
    scenario = scenario.when(decision(two, "deny")).then(e.ApprovalsSettled)
    scenario.when(claim(two, "a")).then_refused("INVALID_STATE_TRANSITION")
    scenario = scenario.when(result(two)).then(e.ToolReturned)
    scenario.when(result(two)).then_refused("STEP_SUPERSEDED")
    scenario = scenario.when(result(one)).then(e.ToolRoundClosed)
    scenario.when(complete("run", 0)).then_refused("STEP_SUPERSEDED")
    scenario.when(complete("run", 1)).then(e.TurnCompleted)


def test_only_a_repeatable_call_may_be_claimed_again():
    scenario, (unsafe, safe) = calling(UNSAFE, SAFE)
    for call_id in (unsafe, safe):
        scenario = scenario.when(claim(call_id, "first")).then(e.ToolStarted)
    scenario.when(claim(unsafe, "first")).then_nothing()
    scenario.when(claim(unsafe, "second")).then_refused("TOOL_ALREADY_STARTED")
    scenario.when(claim(safe, "second")).then(e.ToolStarted)


def test_cancel_withdraws_approvals_and_says_which_calls_may_have_run():
    cancel = c.CancelTurn(id=ID, run_id="run")
    scenario, (asked, _) = calling(ASKS, SAFE)
    assert scenario.when(cancel).decide().withdrawn == (asked,)

    scenario, (begun, _) = calling(UNSAFE, UNSAFE)
    canceled = scenario.when(claim(begun, "a")).then(e.ToolStarted).when(cancel).decide()
    assert [each.tool_results["error"] for each in canceled.results] == [
        "OUTCOME_UNKNOWN",
        "NOT_RUN",
    ]


def test_a_request_of_a_run_that_was_canceled_first_is_recorded_once():
    late = c.CancelTurn(id=ID, run_id="run", call=c.ModelCall(round=0, requests=(RECORD,)))
    canceled = running().when(c.CancelTurn(id=ID, run_id="run")).then(e.TurnCanceled)
    canceled.when(late).then(e.LateRequestsRecorded).when(late).then_nothing()


def test_a_spot_seen_before_a_deletion_is_not_trusted():
    deleted = e.MessagesDeleted(message_ids=("m",), run_ids=(), head_id=None)
    scenario = given(CHAT, given(CHAT).when(CREATE).decide(), deleted)
    stale = c.Place(message_id="m", deletions=0)
    scenario.when(c.SwitchBranch(id=ID, leaf=stale)).then_refused("CHAT_CHANGED")
    scenario.when(c.AddMessage(id=ID, message=message(), under=stale)).then_refused("CHAT_CHANGED")


def test_first_use_never_replaces_a_chosen_connection():
    changes = ModelChoices(llm_connection_id="mine")
    first_use = c.ConfigureModel(id=ID, changes=changes, only_if_unconnected=True)
    idle().when(first_use).then(e.ChatModelConfigured).when(first_use).then_nothing()


def test_a_deleted_chat_is_the_same_without_its_history_and_stays_deleted():
    deleted = idle().when(c.DeleteChat(id=ID)).then(e.ChatDeleted)
    assert deleted.state == given(CHAT, e.ChatDeleted()).state
    deleted.when(CREATE).then_refused("ALREADY_DELETED")
    deleted.when(start("run")).then_refused("CHAT_NOT_FOUND")


@pytest.mark.parametrize("interrupted_after", range(6))
def test_an_interrupted_import_is_finished_by_running_it_again(interrupted_after):
    messages = [message(id=str(n), parent_id=str(n - 1) if n else None) for n in range(2500)]
    commands = list(import_commands(CREATE, messages, "2499"))
    history = []
    for command in commands[:interrupted_after] + commands:
        if event := given(CHAT, *history).when(command).decide():
            history.append(event)

    assert [each for event in history[1:] for each in event.messages] == messages
    given(CHAT, *history[:-1]).when(start("run")).then_refused("CHAT_NOT_FOUND")
    assert given(CHAT, *history).when(start("run")).decide().message.parent_id == "2499"


def test_an_import_must_be_a_tree():
    with pytest.raises(Invalid):
        list(import_commands(CREATE, [message(parent_id="unknown")], None))


def test_the_state_does_not_grow_with_the_chat():
    scenario, sizes = idle(), set()
    for number in range(100, 400):
        run_id = f"run-{number}"
        scenario = scenario.when(start(run_id)).then(e.TurnStarted)
        scenario = scenario.when(complete(run_id, 0)).then(e.TurnCompleted)
        sizes.add(len(msgspec.json.encode(scenario.state)))
    assert max(sizes) < 200
