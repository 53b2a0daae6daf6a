"""An item is one note or document, on its way from capture to the library."""

from datetime import datetime
from typing import Literal

from schemas.base import Command, Event, Shape, Tombstone

MAX_NOTE_CHARS = 10_000
MAX_DOCUMENT_BYTES = 2 * 1024 * 1024
MAX_TITLE_CHARS = 255
MAX_SUMMARY_CHARS = 10_000
MAX_TAGS_PER_ITEM = 100
MAX_URL_CHARS = 4000

ItemStatus = Literal["ENRICHING", "READY_TO_CONFIRM", "FAILED", "ARCHIVED", "DISCARDED"]
SourceType = Literal["NOTE", "ARTICLE"]
Origin = Literal["user", "import", "link", "tool", "sandbox"]


class SuggestedTag(Shape):
    id: str
    name: str


class CreateItem(Command):
    """Capture a note, to be enriched and then reviewed."""

    raw_text: str
    tag_ids: tuple[str, ...] = ()
    origin: Origin = "user"


class SaveItem(Command):
    """Put a note or a document straight into the library.

    Without a title it gets its first line, and without dates the present time.
    """

    raw_text: str
    title: str | None = None
    summary: str | None = None
    tag_ids: tuple[str, ...] = ()
    source_type: SourceType = "NOTE"
    source_url: str | None = None
    created_at: datetime | None = None
    updated_at: datetime | None = None
    confirmed_at: datetime | None = None
    origin: Origin = "user"


class Link(Shape):
    url: str
    allow_private: bool = False
    """An administrator lets this fetch reach addresses that are not public."""
    page_required: bool = True
    """If false, a page that cannot be fetched leaves a note that holds only the address."""


class SaveLink(Command):
    """Capture an address, to be fetched, enriched and then reviewed."""

    link: Link
    tag_ids: tuple[str, ...] = ()


class RecordPage(Command):
    round: int
    raw_text: str
    title: str | None


class RecordEnrichment(Command):
    round: int
    title: str
    summary: str
    source_type: SourceType
    suggestions: tuple[SuggestedTag, ...]


class FailEnrichment(Command):
    round: int
    reason: str


class RetryItem(Command):
    pass


class ConfirmItem(Command):
    title: str | None = None
    summary: str | None = None
    tag_ids: tuple[str, ...] = ()
    """Linked after the tags that the item already has."""
    accepted_ids: tuple[str, ...] = ()
    rejected_ids: tuple[str, ...] = ()


class EditItem(Command):
    """Replace each field that is not None."""

    title: str | None = None
    summary: str | None = None
    raw_text: str | None = None
    tag_ids: tuple[str, ...] | None = None


class DiscardItem(Command):
    pass


class EraseItem(Command):
    pass


class ItemCreated(Event):
    """A note waits for its enrichment."""

    raw_text: str
    tag_ids: tuple[str, ...] = ()
    origin: Origin = "user"


class ItemSaved(Event):
    """A note or document went straight into the library. A missing date is the event's time."""

    raw_text: str
    title: str
    summary: str | None = None
    tag_ids: tuple[str, ...] = ()
    source_type: SourceType = "NOTE"
    source_url: str | None = None
    created_at: datetime | None = None
    updated_at: datetime | None = None
    confirmed_at: datetime | None = None
    origin: Origin = "user"


class LinkSaved(Event):
    """An address waits to be fetched. Until then it is the item's text."""

    link: Link
    tag_ids: tuple[str, ...] = ()


class PageFetched(Event):
    """The page's article is now the item's text, and waits for its enrichment."""

    round: int
    raw_text: str
    title: str | None


class ItemEnriched(Event):
    title: str
    summary: str
    source_type: SourceType
    suggestions: tuple[SuggestedTag, ...]


class EnrichmentFailed(Event):
    reason: str


class EnrichmentRetried(Event):
    round: int
    """Counts the retries, so that a late result of an earlier round is told from this one's."""


class FetchRetried(Event):
    round: int
    link: Link


class ItemConfirmed(Event):
    title: str | None = None
    summary: str | None = None
    tag_ids: tuple[str, ...] = ()
    """Every tag that the item now has, in order."""
    accepted_ids: tuple[str, ...] = ()
    rejected_ids: tuple[str, ...] = ()


class ItemEdited(Event):
    """Each field that is not None was replaced."""

    title: str | None = None
    summary: str | None = None
    raw_text: str | None = None
    tag_ids: tuple[str, ...] | None = None


class ItemDiscarded(Event):
    pass


class ItemErased(Tombstone):
    pass


ItemCommand = (
    CreateItem
    | SaveItem
    | SaveLink
    | RecordPage
    | RecordEnrichment
    | FailEnrichment
    | RetryItem
    | ConfirmItem
    | EditItem
    | DiscardItem
    | EraseItem
)
ItemEvent = (
    ItemCreated
    | ItemSaved
    | LinkSaved
    | PageFetched
    | ItemEnriched
    | EnrichmentFailed
    | EnrichmentRetried
    | FetchRetried
    | ItemConfirmed
    | ItemEdited
    | ItemDiscarded
    | ItemErased
)


class ItemText(Shape):
    """The searchable fields that an event replaces. None leaves a field as it was."""

    title: str | None = None
    summary: str | None = None
    raw_text: str | None = None


def text_change(event: ItemEvent) -> ItemText:
    match event:
        case ItemCreated():
            return ItemText(raw_text=event.raw_text)
        case LinkSaved():
            return ItemText(raw_text=event.link.url)
        case PageFetched():
            return ItemText(title=event.title, raw_text=event.raw_text)
        case ItemEnriched() | ItemConfirmed():
            return ItemText(title=event.title, summary=event.summary)
        case ItemSaved() | ItemEdited():
            return ItemText(title=event.title, summary=event.summary, raw_text=event.raw_text)
        case _:
            return ItemText()
