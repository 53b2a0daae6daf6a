"""Ranks library notes by BM25 over their title, summary, text and tags."""

from typing import NamedTuple

from projections.search.index import KEYS, LIBRARY_SIZE, notes_where, searching
from projections.search.substrings import matches
from projections.search.terms import TIERS, query_terms, term_key
from schemas.vault.pages import Cursor
from shared.readmodels.reads import Reader

EXACT_UP_TO = 4000
"""Every note with one of the query's terms is scored, while there are no more than this."""

_SAMPLE = 1000
_PER_COMMON_TERM = 1000
_MOST_COMMON_TERMS = 3
_K1, _B = 1.5, 0.75
_TITLE_WEIGHT = _TAG_WEIGHT = 2

_LENGTH = f"coalesce({_TITLE_WEIGHT} * title_length, 0) + coalesce(summary_length, 0) + text_length"
# Joining with nothing unpacks a long document's terms once, rather than for each look-up.
_TERMS = "title_terms, summary_terms, text_terms || '{}' AS text_terms"
_HAS_TERM = "(text_terms ? term OR title_terms ? term OR summary_terms ? term)"

# Ids are random, so the first ones are a fair sample, and the same one after a rebuild.
_SURVEY = f"""
WITH sample AS MATERIALIZED (
    SELECT length, CASE WHEN {LIBRARY_SIZE} > {EXACT_UP_TO}
                   THEN ARRAY(SELECT term FROM unnest($2::text[]) term WHERE {_HAS_TERM}) END held
    FROM (SELECT {_LENGTH} AS length, {_TERMS} FROM search_notes
          WHERE owner = $1 AND (confirmed_at IS NOT NULL) IS TRUE ORDER BY id LIMIT {_SAMPLE}) _)
SELECT {LIBRARY_SIZE}, (SELECT greatest(avg(length), 1)::float FROM sample), (
    SELECT coalesce(jsonb_object_agg(term, holders), '{{}}')
    FROM (SELECT unnest(held) AS term, count(*) AS holders FROM sample GROUP BY 1) counted)
"""

_RANK = f"""
WITH tagged AS (
    SELECT link.item_id, array_agg(term) AS terms
    FROM search_tags s, unnest(s.terms) term, LATERAL (
        SELECT item_id FROM item_tags
        WHERE tag_id = s.id AND linked AND (owner = $1) IS TRUE
          AND (SELECT NOT deleted FROM tags WHERE owner = $1 AND id = s.id)
        LIMIT {EXACT_UP_TO}) link
    WHERE s.owner = $1 AND s.terms && $2 AND term = ANY($2) GROUP BY 1),
candidates AS (
    ({notes_where(f"{KEYS} && $5", "ctid")} AND $5 <> '{{}}' LIMIT {2 * EXACT_UP_TO})
    UNION ALL
    ({notes_where(f"{KEYS} @> $6", "ctid")} AND cardinality($6) > 1 LIMIT {_PER_COMMON_TERM})
    UNION ALL
    SELECT best.ctid FROM generate_subscripts($7::int[][], 1) common, LATERAL (
        SELECT found.ctid FROM unnest($7[common:common]) tier,
            LATERAL ({notes_where(f"{KEYS} && ARRAY[tier]", "ctid")} OFFSET 0) found
        LIMIT {_PER_COMMON_TERM}) best
    UNION ALL
    SELECT (SELECT ctid FROM search_notes WHERE owner = $1 AND id = item_id) FROM tagged),
notes AS (
    SELECT id, confirmed_at, {_TERMS},
           {_K1} * ({1 - _B} + {_B} * ({_LENGTH}) / $9::float) AS damping,
           (SELECT jsonb_object_agg(item_id, terms) FROM tagged) -> id AS tag_terms
    FROM search_notes
    WHERE ctid = ANY(ARRAY(TABLE candidates)) AND (confirmed_at IS NOT NULL) IS TRUE OFFSET 0),
hits AS (
    SELECT id, confirmed_at, damping, weight, frequency,
           greatest(count(*) OVER (PARTITION BY number), estimate) AS holders
    FROM notes, LATERAL (
        SELECT number, weight, estimate,
               coalesce((text_terms -> term)::int, 0) + coalesce((summary_terms -> term)::int, 0)
               + {_TITLE_WEIGHT} * coalesce((title_terms -> term)::int, 0)
               + {_TAG_WEIGHT} * (tag_terms ? term IS TRUE)::int AS frequency
        FROM unnest($2, $3::float[], $4::float[]) WITH ORDINALITY q (term, weight, estimate, number)
        WHERE {_HAS_TERM} OR tag_terms ? term OFFSET 0) hit)
SELECT id, sum(weight * ln(($8::float + 1) / (holders + 0.5))
               * frequency / (frequency + damping))::real AS score
FROM hits GROUP BY id, confirmed_at ORDER BY score DESC, confirmed_at DESC, id LIMIT $10
"""


class Ranked(NamedTuple):
    item_id: str
    score: float


async def rank_by_keywords(reader: Reader, query: str, limit: int) -> list[Ranked]:
    """Best first. A query with no terms, such as `to be` or an emoji, matches as a substring."""
    weights = query_terms(query)
    terms = list(weights)
    async with searching(reader) as connection:
        if not terms:
            top = Cursor.decode(None)
            places = await matches(connection, reader.owner, query, "combined", top, limit)
            return [Ranked(item_id, 1) for _, item_id in places]
        ((size, average_length, sampled),) = await connection.fetch(_SURVEY, reader.owner, terms)
        common = _too_common({term: count * size / _SAMPLE for term, count in sampled.items()})
        rows = await connection.fetch(
            _RANK,
            reader.owner,
            terms,
            list(weights.values()),
            [common.get(term, 0) for term in terms],
            [term_key(term) for term in terms if term not in common],
            [term_key(term) for term in common],
            [
                [term_key(term, tier) for tier in (*TIERS, 0)]
                for term in list(common)[:_MOST_COMMON_TERMS]
            ],
            size,
            average_length,
            limit,
        )
    return [Ranked(*row) for row in rows]


def _too_common(holders: dict[str, float]) -> dict[str, float]:
    """The terms whose notes cannot all be scored, rarest first, with how many notes hold each.

    They count in every note that is scored. But of their own notes they bring in only those that
    hold them all, and those in which one of them stands out most.
    """
    total = 0.0
    common: dict[str, float] = {}
    for term, count in sorted(holders.items(), key=lambda each: each[1]):
        if (total := total + count) > EXACT_UP_TO:
            common[term] = count
    return common
