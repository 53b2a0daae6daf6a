"""What the routes for items, the library and tags take and give."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta

from schemas.base import Query, Shape
from schemas.vault.files import Attachment
from schemas.vault.items import (
    MAX_DOCUMENT_BYTES,
    MAX_NOTE_CHARS,
    MAX_SUMMARY_CHARS,
    MAX_TAGS_PER_ITEM,
    MAX_TITLE_CHARS,
    MAX_URL_CHARS,
    ItemStatus,
    SourceType,
)
from schemas.vault.pages import Pagination
from schemas.vault.tags import MAX_TAG_CHARS

TagName = Annotated[str, Meta(min_length=1, max_length=MAX_TAG_CHARS, pattern=r"\S")]
Ids = Annotated[tuple[str, ...], Meta(max_length=MAX_TAGS_PER_ITEM)]


class TagRef(Shape):
    id: str
    name: str
    color: str


class Suggestion(Shape):
    id: str
    name: str
    status: Literal["PENDING", "ACCEPTED", "REJECTED"]
    confidence: float | None


class Item(Shape):
    id: str
    raw_text: str
    title: str | None = None
    summary: str | None = None
    tags: tuple[TagRef, ...] = ()
    suggested_tags: tuple[Suggestion, ...] = ()
    status: ItemStatus
    source_type: SourceType | None = None
    source_url: str | None = None
    failure_reason: str | None = None
    """Why the item is FAILED."""
    enrichment_mode: Literal["AI", "MANUAL"] | None = None
    """Only the answer to a create has it."""
    created_at: datetime
    updated_at: datetime
    confirmed_at: datetime | None = None
    attachment_count: int = 0
    """Like `attachments`, filled only when one item is asked for by its id."""
    attachments: tuple[Attachment, ...] = ()


class NewItem(Shape):
    raw_text: Annotated[str, Meta(min_length=1, max_length=MAX_NOTE_CHARS)]
    enrich: bool = True
    tag_ids: Ids | None = None


class NewLink(Shape):
    url: Annotated[str, Meta(min_length=1, max_length=MAX_URL_CHARS)]
    allow_private: bool = False
    """Lets this fetch reach addresses that are not public. Only an administrator may set it."""
    tag_ids: Ids | None = None


class ItemPatch(Shape):
    """A field that is absent or null changes nothing."""

    action: str | None = None
    """`confirm` or `discard`. Anything else is an edit."""
    title: Annotated[str, Meta(max_length=MAX_TITLE_CHARS)] | None = None
    summary: Annotated[str, Meta(max_length=MAX_SUMMARY_CHARS)] | None = None
    original_text: Annotated[str, Meta(max_length=MAX_DOCUMENT_BYTES)] | None = None
    tags: Annotated[tuple[TagName, ...], Meta(max_length=MAX_TAGS_PER_ITEM)] | None = None
    accepted_suggestion_ids: Ids | None = None
    rejected_suggestion_ids: Ids | None = None
    added_tag_ids: Ids | None = None


class PatchedItem(Shape):
    id: str
    status: ItemStatus
    title: str | None
    summary: str | None
    tags: tuple[TagRef, ...]
    updated_at: datetime
    confirmed_at: datetime | None


class RetriedItem(Shape):
    id: str
    status: Literal["ENRICHING"]
    updated_at: datetime


class RetriedItems(Shape):
    retried: int


class PendingItems(Shape):
    items: list[Item]
    total: int


class ItemChange(Shape):
    id: str
    event: str
    """The event's type, such as `ItemEnriched`."""


class LibraryRow(Shape):
    id: str
    raw_text: str
    title: str | None
    summary: str | None
    tags: list[TagRef]
    status: ItemStatus
    source_type: SourceType | None
    source_url: str | None
    created_at: datetime
    confirmed_at: datetime | None
    attachment_count: int


class LibraryPage(Shape):
    items: list[LibraryRow]
    pagination: Pagination


class Tag(Shape):
    id: str
    name: str
    usage_count: int
    last_used: datetime | None
    created_at: datetime
    color: str


class TagQuery(Query):
    q: Annotated[str, Meta(max_length=1000)] = ""
    sort: str = "name"
    """`usage` or `lastUsed`. Anything else sorts by name."""
    unused: bool | None = None
    limit: Annotated[int, Meta(ge=1, le=100)] = 50
    offset: Annotated[int, Meta(ge=0, le=2**31)] = 0


class TagList(Shape):
    tags: list[Tag]
    total: int
    """All of the owner's tags, whatever the filters."""


class NewTag(Shape):
    name: TagName


class TagPatch(Shape):
    name: TagName | None = None
    color: Annotated[str, Meta(min_length=1, max_length=20)] | None = None


class TagMerge(Shape):
    source_tag_ids: Annotated[tuple[str, ...], Meta(min_length=1, max_length=100)]
    target_tag_id: str


class MergedTags(Shape):
    target_tag: Tag
    merged_count: int
    """How many tags went into the target."""
