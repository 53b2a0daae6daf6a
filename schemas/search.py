"""Searching the library, and the tools that give a character the vault."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta

from schemas.accounts import Language
from schemas.base import Request, Shape
from schemas.vault.api import TagRef
from schemas.vault.items import MAX_NOTE_CHARS, MAX_TITLE_CHARS, SourceType
from schemas.vault.pages import PageQuery, Pagination

MAX_QUERY_CHARS = 10_000

MatchMode = Literal["combined", "tag_only"]
SearchMode = Literal["hybrid", "semantic", "keyword"]
QueryText = Annotated[str, Meta(max_length=MAX_QUERY_CHARS, pattern=r"\S")]


class MatchQuery(PageQuery):
    q: Annotated[str, Meta(max_length=MAX_QUERY_CHARS)]


class Match(Shape):
    id: str
    title: str | None
    summary: str | None
    tags: list[TagRef]
    source_type: SourceType | None
    source_url: str | None
    created_at: datetime
    confirmed_at: datetime
    attachment_count: int


class MatchPage(Shape):
    items: list[Match]
    mode: MatchMode
    pagination: Pagination
    total: int | None
    """The size of this page if it is the last, and otherwise null."""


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
    type: SourceType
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


class EmbedQuery(Request[list[float]]):
    """Refused, with the reason, while there is no embedding model for this query."""

    query: str


class WriteAnswer(Request[str]):
    """The configured model's answer, which cites the evidence by number."""

    query: str
    evidence: list[Evidence]
    language: Language | None


class SearchVaultArguments(Shape):
    query: Annotated[QueryText, Meta(description="A question in plain words, or some keywords.")]
    limit: Annotated[int, Meta(ge=1, le=20, description="The most notes to return.")] = 5


class SearchVaultResult(Shape):
    notes: list[Evidence]
    """Best first, and empty when no note bears on the query."""
    notice: str | None = None


class ReadNoteArguments(Shape):
    item_id: Annotated[str, Meta(max_length=200, description="An itemId from search_vault.")]
    offset: Annotated[
        int, Meta(ge=0, description="Where to go on in a long note: the last call's nextOffset.")
    ] = 0


class Note(Shape):
    item_id: str
    title: str
    summary: str | None
    text: str
    type: SourceType
    tags: list[str]
    source_url: str | None
    created_at: datetime
    next_offset: int | None = None
    """Set if `text` is a part and more follows."""


class SaveNoteArguments(Shape):
    text: Annotated[str, Meta(max_length=MAX_NOTE_CHARS, pattern=r"\S", description="The note.")]
    title: Annotated[
        str, Meta(max_length=MAX_TITLE_CHARS, description="By default, the note's first line.")
    ] = ""
    tags: Annotated[tuple[str, ...], Meta(max_length=20, description="Names of tags.")] = ()


class SavedNote(Shape):
    item_id: str
    title: str
