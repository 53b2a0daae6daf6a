"""The two searches: by substring, and ranked with an answer."""

from projections.search.substrings import match_page
from projections.search.vectors import Vectors
from schemas.problems import Invalid
from schemas.search import Citation, MatchPage, MatchQuery, NewSearch, SearchResult
from schemas.vault.pages import Cursor
from services.search.answers import NO_ANSWER, answer_from
from services.search.retrieval import retrieve
from shared.http.call import Call
from shared.http.routes import Routes
from shared.readmodels.reads import Json

routes = Routes("Search")


@routes.get("/search")
async def match_notes(call: Call, query: MatchQuery) -> Json[MatchPage]:
    """Library notes whose title, summary, text or a tag holds `q`, in any case and with any
    accents, newest first. `#term` looks in tags only."""
    text, after = query.q.strip(), Cursor.decode(query.cursor)
    if text == "#":
        raise Invalid("Give a tag's name, or a part of it, after #.", {"query": query.q}, 400)
    mode = "tag_only" if text.startswith("#") else "combined"
    return await match_page(await call.read(), text.removeprefix("#"), mode, after, query.limit)


@routes.post("/search", cost=5)
async def search_notes(call: Call, body: NewSearch) -> SearchResult:
    """Rank the library by keywords, meaning or both, and answer from the best notes."""
    found = await retrieve(call, body.query, body.mode, body.limit)
    pending = await call.get(Vectors).pending(await call.read())
    answer = await answer_from(call, body.query, found.evidence) if body.answer else NO_ANSWER
    return SearchResult(
        answer=answer.text,
        citations=[
            Citation(number=number, item_id=found.evidence[number - 1].item_id)
            for number in answer.cited
        ],
        evidence=found.evidence,
        total_sources=len(found.evidence),
        pending=pending,
        mode=found.mode,
        notice=" ".join(filter(None, (found.notice, answer.notice))) or None,
    )
