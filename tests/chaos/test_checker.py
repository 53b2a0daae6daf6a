"""The checker can fail: on a product with a safeguard broken, and on doctored histories."""

import pytest

from tests.chaos.checker import Event, check_log
from tests.chaos.history import History
from tests.chaos.plan import plan_without
from tests.chaos.run import Run


@pytest.mark.parametrize(
    ("safeguard", "promise"), [("append-guard", "P3"), ("read-wait", "P2"), ("tool-claim", "P5")]
)
async def test_a_broken_safeguard_is_noticed(tmp_path, safeguard, promise):
    run = await Run(tmp_path, plan_without(safeguard, seed=1), print).perform()
    assert promise in {violation.promise for violation in run.history.violations}
    assert "Seed 1" in run.verdict


SAVED = Event("ada", "item", "a", "ItemSaved", {"rawText": "write0x"})
CREATED = SAVED._replace(type="ItemCreated")
ENRICHED = SAVED._replace(type="ItemEnriched")
STARTED = Event(
    "ada",
    "chat",
    "a",
    "TurnStarted",
    {"run": {"id": "r"}, "message": {"id": "m", "role": "user", "content": "write0x"}},
)
CANCELED = STARTED._replace(type="TurnCanceled", data={"run": {"id": "r"}})


@pytest.mark.parametrize(
    ("outcome", "events", "ledger", "promises"),
    [
        ("acknowledged", [SAVED], [], []),
        ("unknown", [], [], []),
        ("acknowledged", [], [], ["P1"]),
        ("unknown", [SAVED, SAVED._replace(id="b")], [], ["P1"]),
        ("refused", [SAVED], [], ["P1"]),
        ("acknowledged", [CREATED], [], ["P4"]),
        ("acknowledged", [CREATED, ENRICHED, ENRICHED], [], ["P4"]),
        ("acknowledged", [STARTED], [], ["P4"]),
        ("acknowledged", [STARTED, CANCELED, CANCELED], [], ["P4"]),
        ("acknowledged", [STARTED, CANCELED], ["pay write0x"], ["P5"]),
    ],
)
def test_a_history_is_judged_by_its_log(outcome, events, ledger, promises):
    history = History()
    history.begin("any").outcome = outcome
    check_log(history, events, ledger)
    assert [violation.promise for violation in history.violations] == promises
