"""An item's state machine."""

from datetime import datetime
from typing import Literal, assert_never

from msgspec.structs import asdict, replace

from schemas.base import Shape
from schemas.problems import Invalid, InvalidStateTransition, NotFound
from schemas.vault import items
from schemas.vault.items import ItemCommand, ItemEvent, ItemStatus, Link, SuggestedTag
from services.vault.items.text import checked_text, first_line_title
from shared.log.aggregate import Aggregate

ALLOWED_ACTIONS: dict[ItemStatus, list[str]] = {
    "ENRICHING": [],
    "READY_TO_CONFIRM": ["confirm", "discard", "edit"],
    "FAILED": ["discard", "retry"],
    "ARCHIVED": ["edit", "discard"],
    "DISCARDED": [],
}


class ItemState(Shape):
    status: ItemStatus | Literal["ABSENT", "ERASED"] = "ABSENT"
    round: int = 0
    link: Link | None = None
    """The address, until its page has been fetched."""
    is_document: bool = False
    """Imported or fetched, and so allowed to be longer than a note."""
    tag_ids: tuple[str, ...] = ()
    suggestions: tuple[SuggestedTag, ...] = ()

    def present_status(self) -> ItemStatus:
        if self.status == "ABSENT" or self.status == "ERASED":
            raise NotFound("Item")
        return self.status

    def require(self, action: str) -> None:
        if action not in ALLOWED_ACTIONS[self.present_status()]:
            raise self.refusal(action)

    def refusal(self, action: str) -> InvalidStateTransition:
        status = self.present_status()
        return InvalidStateTransition(status, action, ALLOWED_ACTIONS[status])

    def is_enriching(self, round: int) -> bool:
        return self.status == "ENRICHING" and self.round == round


def evolve(state: ItemState, event: ItemEvent) -> ItemState:
    match event:
        case items.ItemCreated():
            return ItemState(status="ENRICHING", tag_ids=event.tag_ids)
        case items.LinkSaved():
            return ItemState(status="ENRICHING", tag_ids=event.tag_ids, link=event.link)
        case items.ItemSaved():
            return ItemState(status="ARCHIVED", is_document=event.origin != "user")
        case items.PageFetched():
            return replace(state, link=None, is_document=True)
        case items.ItemEnriched():
            return replace(state, status="READY_TO_CONFIRM", suggestions=event.suggestions)
        case items.EnrichmentFailed():
            return replace(state, status="FAILED")
        case items.EnrichmentRetried() | items.FetchRetried():
            return replace(state, status="ENRICHING", round=event.round)
        case items.ItemConfirmed():
            return ItemState(status="ARCHIVED", is_document=state.is_document)
        case items.ItemEdited():
            return state if event.tag_ids is None else replace(state, tag_ids=event.tag_ids)
        case items.ItemDiscarded():
            return ItemState(status="DISCARDED")
        case items.ItemErased():
            return ItemState(status="ERASED")
        case _:
            assert_never(event)


def decide(state: ItemState, command: ItemCommand, _now: datetime) -> ItemEvent | None:
    match command:
        case items.CreateItem() | items.SaveItem() | items.SaveLink():
            if state.status == "ERASED":
                raise NotFound("Item")
            return _begin(command) if state.status == "ABSENT" else None
        case items.RecordPage() | items.RecordEnrichment() | items.FailEnrichment():
            return _record(state, command) if state.is_enriching(command.round) else None
        case items.RetryItem():
            state.require("retry")
            if state.link:
                return items.FetchRetried(round=state.round + 1, link=state.link)
            return items.EnrichmentRetried(round=state.round + 1)
        case items.ConfirmItem():
            state.require("confirm")
            return _confirm(state, command)
        case items.EditItem():
            state.require("edit")
            return _edit(state, command)
        case items.DiscardItem():
            state.require("discard")
            return items.ItemDiscarded()
        case items.EraseItem():
            if state.status != "DISCARDED":
                raise state.refusal("erase")
            return items.ItemErased()
        case _:
            assert_never(command)


def _begin(command: items.CreateItem | items.SaveItem | items.SaveLink) -> ItemEvent:
    tag_ids = _distinct(command.tag_ids)
    if isinstance(command, items.SaveLink):
        return items.LinkSaved(link=command.link, tag_ids=tag_ids)
    if isinstance(command, items.CreateItem):
        text = checked_text(command.raw_text, "rawText", is_document=False)
        return items.ItemCreated(raw_text=text, tag_ids=tag_ids, origin=command.origin)
    text = checked_text(command.raw_text, "rawText", is_document=command.origin != "user")
    title = (command.title or "").strip()[: items.MAX_TITLE_CHARS] or first_line_title(text)
    summary = command.summary and command.summary[: items.MAX_SUMMARY_CHARS]
    fields = asdict(replace(command, raw_text=text, title=title, summary=summary, tag_ids=tag_ids))
    del fields["id"]
    return items.ItemSaved(**fields)


def _record(
    state: ItemState, command: items.RecordPage | items.RecordEnrichment | items.FailEnrichment
) -> ItemEvent | None:
    if isinstance(command, items.FailEnrichment):
        return items.EnrichmentFailed(reason=command.reason)
    if isinstance(command, items.RecordEnrichment):
        return items.ItemEnriched(
            title=command.title,
            summary=command.summary,
            source_type=command.source_type,
            suggestions=command.suggestions,
        )
    if state.link is None:
        return None
    text = checked_text(command.raw_text, "rawText", is_document=True)
    title = command.title and command.title[: items.MAX_TITLE_CHARS]
    return items.PageFetched(round=command.round, raw_text=text, title=title)


def _confirm(state: ItemState, command: items.ConfirmItem) -> items.ItemConfirmed:
    offered = [suggestion.id for suggestion in state.suggestions]
    accepted = tuple(each for each in offered if each in command.accepted_ids)
    rejected = set(command.rejected_ids).difference(accepted)
    return items.ItemConfirmed(
        title=command.title,
        summary=command.summary,
        tag_ids=_distinct(state.tag_ids + command.tag_ids),
        accepted_ids=accepted,
        rejected_ids=tuple(each for each in offered if each in rejected),
    )


def _edit(state: ItemState, command: items.EditItem) -> items.ItemEdited | None:
    text, tag_ids = command.raw_text, command.tag_ids
    if text is not None:
        text = checked_text(text, "originalText", is_document=state.is_document)
    edited = items.ItemEdited(
        title=command.title,
        summary=command.summary,
        raw_text=text,
        tag_ids=tag_ids and _distinct(tag_ids),
    )
    return None if edited == items.ItemEdited() else edited


def _distinct(tag_ids: tuple[str, ...]) -> tuple[str, ...]:
    distinct = tuple(dict.fromkeys(tag_ids))
    if len(distinct) > items.MAX_TAGS_PER_ITEM:
        raise Invalid(f"An item may have at most {items.MAX_TAGS_PER_ITEM} tags.")
    return distinct


ITEM = Aggregate[ItemState](
    kind="item",
    state=ItemState,
    initial=ItemState(),
    commands=ItemCommand,
    events=ItemEvent,
    evolve=evolve,
    decide=decide,
)
