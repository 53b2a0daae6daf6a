"""The write side: a worker turns each message of the user into one event of ours."""

from datetime import datetime

from schemas.base import Command, Event
from schemas.chat.events import TurnStarted
from shared.ids import derived_id
from shared.log.aggregate import Aggregate
from shared.log.events import Recorded
from shared.workers.worker import Step


class CountWords(Command):
    words: int


class WordsCounted(Event):
    words: int


def decide(counted: bool, command: CountWords, now: datetime) -> WordsCounted | None:
    return None if counted else WordsCounted(words=command.words)


TALLY = Aggregate[bool](
    kind="word_tally",
    state=bool,
    initial=False,
    commands=CountWords,
    events=WordsCounted,
    evolve=lambda _counted, _event: True,
    decide=decide,
)


async def count_words(step: Step, recorded: Recorded[TurnStarted]) -> None:
    if message := recorded.data.message:
        # A step may run twice. The derived id brings the second run to the same tally.
        id = derived_id("word_tally", recorded.id)
        await step.dispatch(CountWords(id=id, words=len(message.content.split())))
