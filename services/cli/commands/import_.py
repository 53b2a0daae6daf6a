"""`hearthlog import`: files and folders, straight into the log of a running installation."""

from collections import Counter
from pathlib import Path

import click
import msgspec
import uvloop
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from projections.accounts import all_profiles
from schemas.accounts import INSTALLATION, Identity, Profile
from schemas.problems import Problem
from services.accounts.settings import SignInSettings
from services.accounts.users import open_account, owner_for
from services.cli.data_folder import DataFolder
from services.cli.options import data_dir_option, find_servers
from services.features import load_extensions
from services.transfer.folder_import import FileReport
from services.transfer.local_files import plan_import
from shared.logs import configure_logging
from shared.runtime import Runtime, open_runtime
from shared.settings import SetupError


@click.command("import")
@click.argument("paths", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--user", help="Whose they become.  [default: DEV_USER_ID, or the only user]")
@click.option("--character", help="The id of the character that chats, presets and books are for.")
@data_dir_option
def import_(
    paths: tuple[Path, ...], user: str | None, character: str | None, folder: DataFolder
) -> None:
    """Import character cards, lorebooks, presets, chats, notes or a SillyTavern user folder.

    A second run adds nothing, and finishes one that was interrupted. The exit status is 1 if a
    file could not be imported.
    """
    find_servers(folder)
    configure_logging("ERROR", "import")
    summary = uvloop.run(_import_all(paths, user, character))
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


async def _import_all(paths: tuple[Path, ...], user: str | None, character: str | None) -> _Summary:
    summary = _Summary()
    console = Console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    async with open_runtime(load_extensions()) as runtime:
        scope = runtime.scope(await _owner(runtime, user))
        plans = [plan_import(scope, path, character) for path in paths]
        with Progress(*columns, console=console, disable=not console.is_terminal) as progress:
            bar = progress.add_task("Importing", total=sum(len(plan.paths) for plan in plans))
            for plan in plans:
                async for report in plan.run():
                    for line in summary.take(report):
                        console.out(_printable(line), highlight=False)
                    progress.advance(bar)
                if plan.notice:
                    console.out(_printable(plan.notice), highlight=False)
    return summary


async def _owner(runtime: Runtime, user: str | None) -> str:
    sign_in = runtime.context.add_settings(SignInSettings)
    if sign_in.auth_mode == "dev" and (name := user or sign_in.dev_user_id):
        await open_account(runtime.scope(owner_for(name)), Identity(dev_user_id=name))
        return owner_for(name)
    rows = await all_profiles(await runtime.scope(INSTALLATION).read(), None, 0)
    profiles = [msgspec.json.decode(row[0], type=Profile) for row in rows]
    chosen = [profile for profile in profiles if not user or user in (profile.id, profile.email)]
    if len(chosen) == 1:
        return owner_for(chosen[0].id)
    known = ", ".join(f"{each.id} ({each.display_name or each.email})" for each in profiles[:20])
    raise SetupError(_printable(f"Choose a user with --user. There are: {known or 'none yet'}."))


def _printable(text: str) -> str:
    """Names come from files, and must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)
