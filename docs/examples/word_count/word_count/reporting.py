"""One answer, for a route, a tool and a command."""

import asyncio

import click
from pydantic import Field

from schemas.base import Shape
from services.cli.data_folder import DataFolder
from services.cli.options import data_dir_option, find_servers
from services.features import load_extensions
from shared.http.call import Call
from shared.http.routes import Routes
from shared.runtime import open_runtime
from shared.scope import Scope
from shared.settings import FeatureSettings
from word_count.totals import total_words

routes = Routes("Word count")


class WordCountSettings(FeatureSettings):
    word_goal: int = Field(50_000, gt=0, description="How many words each person aims to write.")


class Progress(Shape):
    words: int
    goal: int


class NoArguments(Shape):
    pass


async def progress(scope: Scope) -> Progress:
    settings = scope.runtime.context.add_settings(WordCountSettings)
    return Progress(words=await total_words(await scope.read()), goal=settings.word_goal)


@routes.get("/word-count")
async def get_word_count(call: Call) -> Progress:
    """How many words you have written in chats."""
    return await progress(call)


@click.command("word-count")
@click.argument("user_id")
@data_dir_option
def show_word_count(user_id: str, folder: DataFolder) -> None:
    """Show how many words a user has written."""

    async def look_up() -> Progress:
        async with open_runtime(load_extensions()) as runtime:
            return await progress(runtime.scope(user_id))

    find_servers(folder)
    found = asyncio.run(look_up())
    click.echo(f"{found.words} of {found.goal} words")
