"""`just chaos`: a run of any length, with its faults and figures printed."""

import json
import secrets
import shutil
import tempfile
from pathlib import Path

import click
import uvloop

from tests.chaos.faults import KINDS, SPARING
from tests.chaos.launcher import SAFEGUARDS
from tests.chaos.plan import Plan, plan_without
from tests.chaos.run import Run

_SOAK_WRITES_PER_FAULT = 500


@click.command(context_settings={"show_default": True})
@click.option("--seed", type=int, help="Fixes the faults and the clients' choices.")
@click.option("--topology", type=click.Choice(["single", "cluster"]), default="single")
@click.option("--faults", type=click.IntRange(0), default=20, help="How many to inject.")
@click.option("--writes", type=int, default=0, help="How many to have acknowledged, at least.")
@click.option("--soak", type=float, metavar="MINUTES", help="Kill nothing, and watch for leaks.")
@click.option("--only", type=click.Choice(list(KINDS)), multiple=True, help="Just these faults.")
@click.option("--clients", type=click.IntRange(1, 256), default=12)
@click.option("--without", type=click.Choice(list(SAFEGUARDS)), help="Break this safeguard.")
def chaos(seed, soak, only, without, **options):
    """Inject faults into a throwaway installation, and check its promises."""
    seed = secrets.randbelow(1_000_000) if seed is None else seed
    if soak:
        options |= {"soak_seconds": soak * 60, "faults": int(soak * 200) + 1, "burst": (1, 1)}
        options |= {"writes": options["faults"] * _SOAK_WRITES_PER_FAULT, "think_seconds": 0.1}
    plan = Plan(seed=seed, kinds=only or (SPARING if soak else tuple(KINDS)), **options)
    if without:
        plan = plan_without(without, seed)
    directory = Path(tempfile.mkdtemp(prefix="hearthlog-chaos-"))
    click.echo(f"Seed {seed}, {plan.topology}, in {directory}")
    run = uvloop.run(Run(directory, plan, click.echo).perform())
    for name, value in run.figures.items():
        click.echo(f"{name}: {json.dumps(value)}")
    if run.history.violations:
        raise click.ClickException(run.verdict)
    shutil.rmtree(directory)
    click.echo(f"Seed {seed}, {plan.topology}: every promise held.")


chaos(prog_name="just chaos")
