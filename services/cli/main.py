"""The `hearthlog` command. It imports a subcommand's code only to run it."""

from importlib import import_module
from importlib.metadata import entry_points
from keyword import iskeyword
from typing import Any

import click

# Each is the function of that name in services/cli/commands/<name>.py.
COMMANDS = {
    "up": "Start the servers and every role, and keep them running.",
    "run": "Run some roles against servers that are already there.",
    "status": "Show streams, lag, workers, processes and failures.",
    "tail": "Print events as they are appended.",
    "replay": "Show how an aggregate, a request or a run came to be.",
    "retry": "Run a failed step again.",
    "rebuild": "Build the read models anew, while serving.",
    "verify": "Compare the read models with the log.",
    "backup": "Copy everything to one file, while serving.",
    "restore": "Fill an empty installation from a backup.",
    "users": "List, add, change and erase users.",
    "tokens": "Create, list and revoke personal tokens.",
    "import": "Import cards, books, presets, chats, notes or a SillyTavern folder.",
}


def _plugin_commands() -> list[tuple[str, str]]:
    # Loading extensions takes a while, so help does it only where a plugin is installed.
    if not entry_points(group="hearthlog.extensions"):
        return []
    from services.features import load_extensions
    from shared.settings import SetupError

    try:
        commands = load_extensions().cli_commands
    except SetupError as error:
        raise click.ClickException(str(error)) from None
    return [(name, command.get_short_help_str(70)) for name, command in commands.items()]


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([*COMMANDS.items(), *_plugin_commands()])

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS:
            name = f"{cmd_name}_" if iskeyword(cmd_name) else cmd_name.replace("-", "_")
            return getattr(import_module(f"services.cli.commands.{name}"), name)
        from services.features import load_extensions

        return load_extensions().cli_commands.get(cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        from schemas.problems import Problem
        from shared.settings import SetupError

        try:
            return super().invoke(ctx)
        except (SetupError, Problem) as error:
            raise click.ClickException(str(error)) from None


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="hearthlog")
def main() -> None:
    """Hearthlog, a self-hosted AI backend for chat, notes and tools."""
