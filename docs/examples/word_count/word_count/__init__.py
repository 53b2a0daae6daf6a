"""Counts the words that a person writes in chats, towards a goal."""

from schemas.chat.events import TurnStarted
from shared.extensions import ExtensionContext, Tool
from shared.workers.worker import Worker
from word_count.counting import TALLY, count_words
from word_count.reporting import NoArguments, WordCountSettings, progress, routes, show_word_count
from word_count.totals import TOTALS


def register(context: ExtensionContext) -> None:
    context.add_settings(WordCountSettings)
    context.add_aggregate(TALLY)
    context.add_projection(TOTALS)
    context.add_routes(routes)
    context.add_cli_command(show_word_count)
    context.add_worker(
        Worker(name="word-count", role="enrichment", events=TurnStarted, step=count_words)
    )
    context.add_tool(
        Tool(
            name="word_count",
            description="How many words the user has written, and their goal.",
            input=NoArguments,
            run=lambda scope, _: progress(scope),
            read_only=True,
        )
    )
