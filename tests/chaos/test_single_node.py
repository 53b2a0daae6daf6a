from tests.chaos.faults import KINDS
from tests.chaos.plan import Plan
from tests.chaos.run import Run


async def test_the_promises_hold_through_every_kind_of_fault(tmp_path):
    plan = Plan(seed=1, faults=len(KINDS), burst=(8, 8), longest_seconds=2, writes=300)
    run = await Run(tmp_path, plan, print).perform()
    assert not run.history.violations, run.verdict
    assert run.figures["faults"] >= len(KINDS) // 2
