"""Finds the evidence for a query: by keywords, by meaning, or by both."""

import asyncio
from collections import defaultdict
from typing import NamedTuple

from projections.search.keywords import rank_by_keywords
from projections.search.notes import library_notes
from projections.search.terms import query_terms
from projections.search.vectors import Neighbour, Vectors
from schemas.problems import Problem, Unavailable
from schemas.search import EmbedQuery, Evidence, Note, SearchMode
from services.search.passages import Span, snippet
from services.search.settings import SearchSettings
from shared.scope import Scope

_POOL = 200
"""How many notes each ranking brings to a fusion."""
_EMBEDDING_SECONDS = 5


class Found(NamedTuple):
    evidence: list[Evidence]
    mode: SearchMode
    notice: str | None


async def retrieve(scope: Scope, query: str, mode: SearchMode, limit: int) -> Found:
    reader = await scope.read()
    neighbours: list[Neighbour] = []
    notice = None
    if mode != "keyword":
        try:
            neighbours = await _neighbours(scope, query)
        except Problem as problem:
            mode, notice = "keyword", f"Searched by keywords only. {problem.message}"
    rankings = [{each.item_id: each.similarity for each in neighbours}]
    if mode != "semantic":
        pool = _POOL if neighbours else limit
        rankings.append(dict(await rank_by_keywords(reader, query, pool)))
    scores = fuse(rankings)
    spans = {each.item_id: Span(each.start, each.stop) for each in neighbours}
    weights = query_terms(query)

    def quote(notes: list[Note]) -> list[Evidence]:
        return [
            Evidence(
                item_id=note.item_id,
                title=note.title,
                snippet=snippet(note.text, query, weights, spans.get(note.item_id)),
                score=round(scores[note.item_id], 4),
                type=note.type,
                tags=note.tags,
            )
            for note in notes
        ]

    evidence: list[Evidence] = []
    async for notes in library_notes(reader, list(scores)[:limit]):
        evidence += await asyncio.to_thread(quote, notes)
    return Found(evidence, mode, notice)


async def _neighbours(scope: Scope, query: str) -> list[Neighbour]:
    settings = scope.runtime.context.add_settings(SearchSettings)
    if settings.embedding_provider == "none":
        raise Unavailable("Embeddings are turned off.")
    vector = await scope.ask(EmbedQuery(query=query), _EMBEDDING_SECONDS)
    least = settings.embedding_min_similarity
    return await scope.get(Vectors).nearest(await scope.read(), vector, least, _POOL)


def fuse(rankings: list[dict[str, float]]) -> dict[str, float]:
    """The mean of each note's scores, each scaled to run from 0 to 1. Best first.

    Unlike a fusion of ranks, this keeps how far one note stands out from the rest.
    """
    rankings = [ranking for ranking in rankings if ranking]
    fused: dict[str, float] = defaultdict(float)
    for ranking in rankings:
        # What missed a full pool scored about as much as the last that did not.
        floor = min(*ranking.values(), 0) if len(ranking) < _POOL else min(ranking.values())
        spread = max(ranking.values()) - floor
        for item_id, score in ranking.items():
            fused[item_id] += ((score - floor) / spread if spread else 1) / len(rankings)
    return dict(sorted(fused.items(), key=lambda each: -each[1]))
