"""Finds the evidence for a query."""

import asyncio
from typing import NamedTuple

from projections.search.keywords import rank_by_keywords
from projections.search.notes import library_notes
from projections.search.terms import query_terms
from schemas.search import Evidence, Note, SearchMode
from services.search.passages import snippet
from shared.scope import Scope


class Found(NamedTuple):
    evidence: list[Evidence]
    mode: SearchMode
    notice: str | None


async def retrieve(scope: Scope, query: str, mode: SearchMode, limit: int) -> Found:
    reader = await scope.read()
    ranked = await rank_by_keywords(reader, query, limit)
    scores = {item_id: score / ranked[0].score for item_id, score in ranked}
    weights = query_terms(query)

    def quote(notes: list[Note]) -> list[Evidence]:
        return [
            Evidence(
                item_id=note.item_id,
                title=note.title,
                snippet=snippet(note.text, query, weights, None),
                score=round(scores[note.item_id], 4),
                type=note.type,
                tags=note.tags,
            )
            for note in notes
        ]

    evidence: list[Evidence] = []
    async for notes in library_notes(reader, list(scores)):
        evidence += await asyncio.to_thread(quote, notes)
    return Found(evidence, "keyword", None)
