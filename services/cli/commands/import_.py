"""`hearthlog import`: files and folders, straight into the log of a running installation."""

import itertools
import sys
from collections import Counter
from pathlib import Path

import click

from schemas.accounts import Identity
from schemas.problems import Problem
from services.accounts.settings import SignInSettings
from services.accounts.users import everyone, open_account, owner_for
from services.cli.operating import json_option, print_json, printable, progress_bar, with_runtime
from services.transfer.folder_import import FileReport
from services.transfer.local_files import plan_import
from shared.runtime import Runtime
from shared.settings import SetupError


@click.command("import")
@click.argument("paths", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--user", help="Whose they become.  [default: DEV_USER_ID, or the only user]")
@click.option("--character", help="The id of the character that chats, presets and books are for.")
@json_option
@with_runtime
async def import_(
    runtime: Runtime,
    paths: tuple[Path, ...],
    user: str | None,
    character: str | None,
    as_json: bool,
) -> None:
    """Import character cards, lorebooks, presets, chats, notes or a SillyTavern user folder.

    A second run adds nothing, and finishes one that was interrupted. The exit status is 1 if a
    file could not be imported.
    """
    scope = runtime.scope(await _owner(runtime, user))
    plans = [plan_import(scope, path, character) for path in paths]
    total = sum(len(plan.paths) for plan in plans)
    summary, done = _Summary(), itertools.count(1)
    with progress_bar("Importing") as progress:
        for plan in plans:
            async for report in plan.run():
                _remark(*summary.take(report))
                if as_json:
                    print_json(_as_object(report), indent=-1)
                progress(next(done), total)
            if plan.notice:
                _remark(plan.notice)
    if not as_json:
        click.echo(summary)
    if summary.failed:
        raise SystemExit(1)


class _Summary:
    def __init__(self) -> None:
        self.failed = 0
        self._added: Counter[str] = Counter()
        self._known: Counter[str] = Counter()

    def take(self, report: FileReport) -> list[str]:
        """Count a file, and give what there is to say about it."""
        path, result = report
        if isinstance(result, Problem):
            self.failed += 1
            return [f"{path}: not imported: {result.message}"]
        self._added[result.kind] += result.added
        self._known[result.kind] += (1 if result.count is None else result.count) - result.added
        return [f"{path}: {warning}" for warning in result.warnings]

    def __str__(self) -> str:
        lines = [
            f"{kind}: {added:,} added, {self._known[kind]:,} already there"
            for kind, added in self._added.items()
        ]
        failures = [f"failed: {self.failed:,}"] if self.failed else []
        return "\n".join(lines + failures) or "There were no files to import."


def _as_object(report: FileReport) -> dict[str, object]:
    if isinstance(report.result, Problem):
        return {"path": report.path, "imported": None, "error": report.result.message}
    return {"path": report.path, "imported": report.result, "error": None}


def _remark(*lines: str) -> None:
    for line in lines:
        # The progress bar takes over `sys.stderr`, to keep these lines above itself.
        print(printable(line), file=sys.stderr)


async def _owner(runtime: Runtime, user: str | None) -> str:
    sign_in = runtime.context.add_settings(SignInSettings)
    if sign_in.auth_mode == "dev" and (name := user or sign_in.dev_user_id):
        await open_account(runtime.scope(owner_for(name)), Identity(dev_user_id=name))
        return owner_for(name)
    profiles = await everyone(runtime)
    chosen = [profile for profile in profiles if not user or user in (profile.id, profile.email)]
    if len(chosen) == 1:
        return owner_for(chosen[0].id)
    known = ", ".join(f"{each.id} ({each.display_name or each.email})" for each in profiles[:20])
    raise SetupError(printable(f"Choose a user with --user. There are: {known or 'none yet'}."))
