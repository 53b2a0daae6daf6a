"""Commands in any order, stale and repeated ones included, checked against the events alone."""

import random
from collections import Counter
from contextlib import suppress

import msgspec
import pytest

from schemas.chat import commands as c
from schemas.chat import events as e
from schemas.chat.runs import Failure
from schemas.problems import Problem
from services.chat.decider import CHAT
from shared.ids import new_id
from tests.chat import builders as b
from tests.support.deciders import NOW


class Witness:
    """Keeps the whole tree, and objects to any event that would spoil it."""

    def __init__(self):
        self.parents, self.head, self.deletions = {}, None, 0
        self.runs, self.open_run, self.round = ["unknown"], None, 0
        self.calls, self.unanswered, self.undecided = {"unknown": None}, set(), set()
        self.claims = Counter()

    def see(self, event):
        match event:
            case e.TurnStarted():
                assert self.open_run is None
                assert event.run.id not in self.runs
                self.open_run, self.round = event.run.id, 0
                self.runs.append(event.run.id)
                self._grow(event.message) if event.message else self._move(event.head_id)
            case e.ToolCalled():
                assert (event.run.id, self.unanswered) == (self.open_run, set())
                self._grow(event.reply)
                self.calls |= {call.id: call.target for call in event.calls}
                self.undecided = {call.id for call in event.calls if call.needs_approval}
            case e.ApprovalDecided():
                self.undecided.remove(event.call_id)
                assert isinstance(event, e.ApprovalsSettled) == (not self.undecided)
            case e.ToolStarted():
                assert not self.undecided
                self.claims[event.call_id] += 1
                target = self.calls[event.call_id]
                assert self.claims[event.call_id] == 1 or target.repeatable
            case e.ToolReturned():
                self._grow(event.message)
                assert isinstance(event, e.ToolRoundClosed) == (not self.unanswered)
                self.round += not self.unanswered
            case e.TurnEnded():
                assert (event.run.id, set(event.withdrawn)) == (self.open_run, self.undecided)
                for message in event.messages:
                    self._grow(message)
                assert not self.unanswered
                self._move(event.returns_to or self.head)
                self.open_run, self.undecided = None, set()
            case _:
                assert self.open_run is None
                self._edit(event)

    def _edit(self, event):
        if isinstance(event, e.MessageAdded):
            self._move(event.message.parent_id if event.branches else self.head)
            self._grow(event.message)
            return
        if isinstance(event, e.MessagesDeleted):
            self.deletions += 1
            for id in event.message_ids:
                del self.parents[id]
            assert set(self.parents.values()) <= {None, *self.parents}
        self._move(event.head_id)

    def _grow(self, message):
        assert message.parent_id == self.head
        assert message.id not in self.parents
        self.parents[message.id], self.head = self.head, message.id
        self.unanswered |= {call.id for call in message.tool_calls}
        if message.role == "tool":
            self.unanswered.remove(message.tool_call_id)

    def _move(self, head):
        assert head is None or head in self.parents
        self.head = head


def any_command(chance, seen, state):
    run, call = chance.choice(seen.runs[-2:]), chance.choice(list(seen.calls)[-3:])
    round = chance.choice([seen.round, seen.round, 0])
    place = c.Place(message_id=chance.choice([None, *seen.parents]), deletions=seen.deletions)
    targets = chance.choices([b.SAFE, b.UNSAFE, b.ASKS, None], k=chance.randint(1, 3))
    options = [
        b.start(new_id()),
        c.RetryTurn(id=b.ID, run_id=new_id(), under=place, user_message_id=None),
        b.complete(run, round),
        *[b.call_tools(run, round, *targets)] * 3,
        c.FailTurn(id=b.ID, run_id=run, failure=Failure(status=502, code="X", message="")),
        c.CancelTurn(id=b.ID, run_id=run, call=c.ModelCall(round=round), reply=b.message()),
        *[c.DecideApproval(id=b.ID, call_id=call, decision=chance.choice(["approve", "deny"]))] * 6,
        *[c.StartTool(id=b.ID, call_id=call, attempt_id=chance.choice("ab"))] * 4,
        *[c.ReturnTool(id=b.ID, call_id=call, outcome=b.OUTCOME)] * 8,
        c.AddMessage(id=b.ID, message=b.message(), under=chance.choice([None, place])),
        c.SwitchBranch(id=b.ID, leaf=place),
    ]
    if seen.head and seen.head not in seen.parents.values():
        above = c.Place(message_id=seen.parents[seen.head], deletions=seen.deletions)
        version = {"seen_head_id": seen.head, "seen_additions": state.additions}
        options.append(
            c.DeleteMessages(
                id=b.ID, message_ids=(seen.head,), run_ids=(), new_head=above, **version
            )
        )
    return chance.choice(options)


@pytest.mark.parametrize("seed", range(10))
def test_any_order_leaves_at_most_one_open_run_and_a_well_formed_path(seed):
    chance, seen, kinds = random.Random(seed), Witness(), set()
    state = CHAT.evolve(CHAT.initial, CHAT.decide(CHAT.initial, b.CREATE, NOW))
    in_flight = []
    for _ in range(1500):
        # Some commands arrive late, and some twice.
        in_flight.append(any_command(chance, seen, state))
        command = chance.choice(in_flight[-4:]) if chance.random() < 0.3 else in_flight[-1]
        with suppress(Problem):
            if event := CHAT.decide(state, command, NOW):
                seen.see(event)
                kinds.add(type(event))
                state = CHAT.evolve(state, event)
        assert (state.head_id, state.turn and state.turn.run.id) == (seen.head, seen.open_run)

    assert len(kinds) >= 12
    assert msgspec.json.decode(msgspec.json.encode(state), type=CHAT.state) == state
