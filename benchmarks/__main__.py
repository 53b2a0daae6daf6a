"""Runs the benchmarks: `./dev bench [NAME [OPTIONS]]`."""

import resource

import click

from benchmarks.compare import compare
from benchmarks.idle import idle
from benchmarks.imports import imports
from benchmarks.long_chats import long_chats
from benchmarks.lore import lore
from benchmarks.ranking import ranking
from benchmarks.rebuild import rebuild
from benchmarks.scale import scale
from benchmarks.search import search
from benchmarks.stages import stages
from benchmarks.streams import streams
from benchmarks.tools import tools
from benchmarks.workers import workers

SPEED = [
    compare,
    stages,
    streams,
    workers,
    idle,
    long_chats,
    lore,
    tools,
    imports,
    search,
    rebuild,
    scale,
]


@click.group(commands=[*SPEED, ranking], invoke_without_command=True)
@click.pass_context
def main(context):
    """Hearthlog's benchmarks. With no name, it runs `compare`."""
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65_536), most_files))
    if context.invoked_subcommand is None:
        context.invoke(compare)


@main.command("all")
@click.pass_context
def run_all(context):
    """Every benchmark of speed, one after another."""
    for command in SPEED:
        click.echo(f"\n## {command.name}\n")
        context.invoke(command)


main(prog_name="./dev bench")
