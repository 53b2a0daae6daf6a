"""The tables of the search index, and how events fill them."""

from collections.abc import AsyncGenerator, Iterator
from contextlib import asynccontextmanager, suppress
from itertools import chain
from typing import Any

import asyncpg
import msgspec

from projections.search.folding import fold
from projections.search.grams import gram_keys
from projections.search.terms import count_terms, term_keys
from schemas.accounts import AccountErased
from schemas.vault import items
from schemas.vault.tags import TagChanged, TagsAdded
from shared.log.events import Recorded
from shared.readmodels.database import Connection
from shared.readmodels.projection import Projection, Sql
from shared.readmodels.reads import Reader

KEYS = "(title_keys || summary_keys || text_keys || hashtext(owner))"
"""What the inverted index holds of a row of `search_notes`."""

# An event replaces single fields, so each field is analysed by itself. A note has `confirmed_at`,
# and the `sequence` of its last change, only while it is in the library.
_TABLES = f"""
CREATE TABLE search_notes (
    owner text, id text, confirmed_at timestamptz, sequence bigint,
    title text, title_length int, title_terms jsonb, title_keys int[],
    summary text, summary_length int, summary_terms jsonb, summary_keys int[],
    text text, text_length int, text_terms jsonb, text_keys int[],
    PRIMARY KEY (owner, id)
) WITH (toast_tuple_target = 4000);
ALTER TABLE search_notes
    ALTER text SET STORAGE EXTERNAL, ALTER text_terms SET STORAGE MAIN,
    ALTER text_keys SET STORAGE EXTERNAL;
CREATE INDEX ON search_notes (owner, confirmed_at, id) WHERE confirmed_at IS NOT NULL;
CREATE INDEX ON search_notes (owner, sequence) WHERE sequence IS NOT NULL;
-- Every search reads the pending list, and a longer one makes saving cheaper.
CREATE INDEX ON search_notes USING gin ({KEYS}) WITH (gin_pending_list_limit = 2048);

CREATE TABLE search_totals (owner text PRIMARY KEY, notes int NOT NULL);

CREATE TABLE search_tags (
    owner text, id text, name text NOT NULL, terms text[] NOT NULL,
    PRIMARY KEY (owner, id)
);
"""

_FIELD_COLUMNS = [
    field + part
    for field in ("title", "summary", "text")
    for part in ("", "_length", "_terms", "_keys")
]
# Keys travel as text, because asyncpg takes longer to encode an array than we take to compute it.
_GIVEN = {
    column: f"${number}::text::int[]" if column.endswith("_keys") else f"${number}"
    for number, column in enumerate(_FIELD_COLUMNS, 5)
}
_VALUES = ", ".join(["$1, $2, $3, $4", *_GIVEN.values()])
_REPLACED = ", ".join(f"{name} = coalesce({value}, {name})" for name, value in _GIVEN.items())
_COUNT_ONE = """
INSERT INTO search_totals AS t SELECT $1, 1 WHERE $3 IS NOT NULL
ON CONFLICT (owner) DO UPDATE SET notes = t.notes + 1
"""
# Both take the owner, the id, the time at which the note enters the library, and the sequence.
_ADD = f"WITH added AS (INSERT INTO search_notes VALUES ({_VALUES})) {_COUNT_ONE}"
_CHANGE = f"""
WITH changed AS (
    UPDATE search_notes SET confirmed_at = coalesce($3, confirmed_at), {_REPLACED},
        sequence = CASE WHEN coalesce($3, confirmed_at) IS NOT NULL THEN $4::bigint END
    WHERE owner = $1 AND id = $2)
{_COUNT_ONE}
"""
_REMOVE = """
WITH removed AS (DELETE FROM search_notes WHERE owner = $1 AND id = $2 RETURNING confirmed_at)
UPDATE search_totals SET notes = notes - (SELECT count(confirmed_at) FROM removed) WHERE owner = $1
"""
_DROP_EMPTY_TOTAL = "DELETE FROM search_totals WHERE owner = $1 AND notes = 0"
_ERASE_OWNER = """
WITH notes AS (DELETE FROM search_notes WHERE owner = $1),
     tags AS (DELETE FROM search_tags WHERE owner = $1)
DELETE FROM search_totals WHERE owner = $1
"""
_NAME_TAG = """
INSERT INTO search_tags VALUES ($1, $2, $3, $4)
ON CONFLICT (owner, id) DO UPDATE SET name = $3, terms = $4
"""

_UNCHANGED = (None, None, None, None)


def _apply(recorded: Recorded[Any]) -> Iterator[Sql]:
    owner = recorded.owner
    note = (owner, recorded.aggregate_id)
    match event := recorded.data:
        case AccountErased():
            yield Sql(_ERASE_OWNER, owner)
        case TagsAdded():
            yield from (_name_tag(owner, tag.id, tag.name) for tag in event.created)
        case TagChanged():
            yield _name_tag(owner, event.tag_id, event.name)
        case items.ItemDiscarded() | items.ItemErased():
            yield Sql(_REMOVE, *note)
            yield Sql(_DROP_EMPTY_TOTAL, owner)
        case items.ItemSaved():
            confirmed_at = event.confirmed_at or recorded.time
            yield Sql(_ADD, *note, confirmed_at, recorded.sequence, *_fields(event))
        case items.ItemCreated() | items.LinkSaved():
            yield Sql(_ADD, *note, None, None, *_fields(event))
        case items.ItemConfirmed():
            yield Sql(_CHANGE, *note, recorded.time, recorded.sequence, *_fields(event))
        case _ if items.text_change(event) != items.ItemText():
            yield Sql(_CHANGE, *note, None, recorded.sequence, *_fields(event))
        case _:
            pass


def _name_tag(owner: str, tag_id: str, name: str) -> Sql:
    folded = fold(name)
    return Sql(_NAME_TAG, owner, tag_id, folded, list(count_terms(folded)))


def _fields(event: items.ItemEvent) -> Iterator[object]:
    change = items.text_change(event)
    return chain.from_iterable(map(_field, (change.title, change.summary, change.raw_text)))


def _field(text: str | None) -> tuple[object, ...]:
    if text is None:
        return _UNCHANGED
    folded = fold(text)
    counts = count_terms(folded)
    keys = msgspec.json.encode(gram_keys(folded) + term_keys(counts)).decode()
    return folded, sum(counts.values()), counts, f"{{{keys[1:-1]}}}"


SEARCH_INDEX = Projection(
    name="search",
    tables=_TABLES,
    events=items.ItemEvent | TagsAdded | TagChanged | AccountErased,
    apply=_apply,
    independent=True,
)

# A plan is kept for the connection's life, and may have been made while the tables were empty.
# So each query is written to leave Postgres one index to choose, and is never planned by its words:
# `(…) IS TRUE` hides a condition from the indexes, and `OFFSET 0` keeps a subquery as it is.
_BEGIN = """
BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
SET LOCAL enable_sort = off; SET LOCAL plan_cache_mode = force_generic_plan;
SET LOCAL max_parallel_workers_per_gather = 0; SET LOCAL work_mem = '16MB'
"""


@asynccontextmanager
async def searching(reader: Reader) -> AsyncGenerator[Connection]:
    """One view of the read models for several queries, whose plans are fixed."""
    async with reader.connection() as connection:
        await connection.execute(_BEGIN)
        try:
            yield connection
        except Exception:
            with suppress(asyncpg.InterfaceError):
                await connection.execute("ROLLBACK")
            raise
        await connection.execute("COMMIT")


LIBRARY_SIZE = "coalesce((SELECT notes FROM search_totals WHERE owner = $1), 0)"


def notes_where(condition: str, columns: str) -> str:
    """SQL for owner $1's library notes whose `KEYS` meet a condition, by the inverted index."""
    return f"""
    SELECT {columns} FROM search_notes
    WHERE {KEYS} @> ARRAY[hashtext($1)] AND {condition}
      AND (owner = $1 AND confirmed_at IS NOT NULL) IS TRUE
    """
