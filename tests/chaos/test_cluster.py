from tests.chaos.plan import Plan
from tests.chaos.run import Run

KINDS = ("kill-nats", "pause-nats", "drop-nats", "lose-acks", "kill-role", "kill-postgres")


async def test_the_promises_hold_while_nodes_and_roles_fail(tmp_path):
    plan = Plan(
        seed=1,
        topology="cluster",
        kinds=KINDS,
        faults=len(KINDS),
        burst=(6, 6),
        longest_seconds=5,
        writes=300,
    )
    run = await Run(tmp_path, plan, print).perform()
    assert not run.history.violations, run.verdict
    assert run.figures["faults by kind"]["kill-nats"]
