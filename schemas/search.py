"""Searching the library, and the tools that give a character the vault."""

from typing import Annotated, Literal

from msgspec import Meta

from schemas.base import Shape

MAX_QUERY_CHARS = 10_000

SearchMode = Literal["hybrid", "semantic", "keyword"]
QueryText = Annotated[str, Meta(max_length=MAX_QUERY_CHARS, pattern=r"\S")]


class NewSearch(Shape):
    query: QueryText
    mode: SearchMode = "hybrid"
    limit: Annotated[int, Meta(ge=1, le=100)] = 10
    answer: bool = True


class Evidence(Shape):
    item_id: str
    title: str
    snippet: str
    """The note's passage that fits the query best, word for word. `…` marks a cut."""
    score: float
    """From 0 to 1. It orders one search's evidence, and says little across searches."""
    type: Literal["NOTE", "ARTICLE"]
    tags: list[str]


class Citation(Shape):
    number: int
    """As it stands in the answer: `[1]` is the first of the evidence."""
    item_id: str


class SearchResult(Shape):
    answer: str | None
    citations: list[Citation]
    evidence: list[Evidence]
    total_sources: int
    pending: int
    """How many of the owner's items still lack an embedding."""
    mode: SearchMode
    """The mode that was used, which is `keyword` whenever embeddings cannot be had."""
    notice: str | None
    """Why the search or the answer is less than what was asked for."""


class SearchVaultArguments(Shape):
    query: Annotated[QueryText, Meta(description="A question in plain words, or some keywords.")]
    limit: Annotated[int, Meta(ge=1, le=20, description="The most notes to return.")] = 5


class SearchVaultResult(Shape):
    notes: list[Evidence]
    """Best first, and empty when no note bears on the query."""
    notice: str | None = None
