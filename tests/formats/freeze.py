"""`./dev freeze`: use a real installation, then keep its backup and its answers."""

import socket
import sys
import tempfile
import zipfile
from contextlib import chdir
from pathlib import Path

import click

from services.operations.archive import FORMAT, open_archive
from tests.contracts.documents import ROOT, built_in_extensions
from tests.formats.frozen import Frozen, answer_to, stack_in, wait_until_idle
from tests.formats.reading import paths_of
from tests.formats.story import Story, accounts, characters, chats, vault
from tests.support.scripted_model import ScriptedModel


@click.command()
@click.option("--replace", is_flag=True, help="Remake a format that has not been released.")
def freeze(replace):
    """Write the current format's backup and answers into tests/formats."""
    frozen = Frozen(FORMAT)
    if frozen.backup.exists() and not replace:
        raise click.ClickException(f"Format {FORMAT} is frozen. If it is unreleased, --replace.")
    with (
        tempfile.TemporaryDirectory() as temporary,
        chdir(temporary),  # Away from the developer's .env.
        ScriptedModel() as model,
        vault.flaky_site() as site,
    ):
        backup = Path(temporary, "backup.zip")
        settings = {
            "FETCH_ALLOWED_HOSTS": site,
            "QUOTA_FREE_PER_DAY": 100,
            "ENRICHMENT_MAX_RETRIES": 1,
        }
        with stack_in(backup.parent, model, **settings) as stack:
            story = Story(stack, model)
            _tell(story, site)
            # Erasure would take this account's last event out of the log.
            with story.paused("enrichment"):
                accounts.close_an_account(story, "closed")
                story.cli("backup", backup)
            wait_until_idle(story.api)
            answers = list(_answers(story))
        _check_anonymous(backup)
        facts = story.facts | {"tokens": story.tokens, "eventTypes": _every_type_in(backup)}
        frozen.write(backup, facts, answers)
    click.echo(f"Wrote {frozen.backup.parent.relative_to(ROOT)}: {len(answers)} answers.")


def _tell(story, site):
    accounts.users(story)
    vault.notes(story, site)
    vault.jobs(story)
    chats.chats(story, characters.cast(story))
    characters.imports(story)
    characters.connections(story)
    accounts.failed_steps(story)
    wait_until_idle(story.api)


def _answers(story):
    for user, token in story.tokens.items():
        api = story.stack.client(token=token)
        paths = [*paths_of(api)] if user in ("admin", "guest") else ["/auth/me"]
        if user == "admin":
            paths += ["/users", "/status", *story.unlisted]
        for path in paths:
            yield {"user": user, "path": path, **answer_to(api, path)}


def _every_type_in(backup):
    with open_archive(backup) as archive:
        stored = {name for _, name, _ in archive.events()}
    if missing := built_in_extensions().event_types.classes.keys() - stored:
        raise click.ClickException(f"The story causes no {', '.join(sorted(missing))}.")
    return sorted(stored)


def _check_anonymous(backup):
    with zipfile.ZipFile(backup) as file:
        everything = b"".join(map(file.read, file.namelist()))
    for private in (backup.parent, ROOT, sys.prefix, f"{Path.home()}/", socket.gethostname()):
        if str(private).encode() in everything:
            raise click.ClickException(f"The backup names this machine's {private}.")


if __name__ == "__main__":
    freeze()
