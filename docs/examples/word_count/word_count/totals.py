"""The read side: one row for each person."""

from collections.abc import Iterator

from shared.log.events import Recorded
from shared.readmodels.projection import Projection, Sql
from shared.readmodels.reads import Reader
from word_count.counting import WordsCounted

_ADD = """
INSERT INTO word_totals VALUES ($1, $2)
ON CONFLICT (owner) DO UPDATE SET words = word_totals.words + excluded.words
"""


def _apply(recorded: Recorded[WordsCounted]) -> Iterator[Sql]:
    yield Sql(_ADD, recorded.owner, recorded.data.words)


TOTALS = Projection(
    name="word_totals",
    tables="CREATE TABLE word_totals (owner text PRIMARY KEY, words bigint NOT NULL);",
    events=WordsCounted,
    apply=_apply,
)


async def total_words(reader: Reader) -> int:
    query = "SELECT words FROM word_totals WHERE owner = $1"
    return await reader.fetchval(query, reader.owner) or 0
