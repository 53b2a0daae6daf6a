"""The vault as tools. Each acts for its scope's owner, and sees the library only."""

from msgspec.structs import replace

from projections.search.notes import library_notes
from schemas.problems import NotFound
from schemas.search import (
    Note,
    ReadNoteArguments,
    SavedNote,
    SaveNoteArguments,
    SearchVaultArguments,
    SearchVaultResult,
)
from schemas.vault.items import SaveItem
from schemas.vault.tags import TagCatalogue, add_tags
from services.search.retrieval import retrieve
from shared.extensions import Tool
from shared.ids import new_id
from shared.scope import Scope

PART_CHARS = 8000


async def search_vault(scope: Scope, arguments: SearchVaultArguments) -> SearchVaultResult:
    found = await retrieve(scope, arguments.query, "hybrid", arguments.limit)
    return SearchVaultResult(notes=found.evidence, notice=found.notice)


async def read_note(scope: Scope, arguments: ReadNoteArguments) -> Note:
    note = await _note(scope, arguments.item_id)
    end = arguments.offset + PART_CHARS
    next_offset = end if end < len(note.text) else None
    return replace(note, text=note.text[arguments.offset : end], next_offset=next_offset)


async def save_note(scope: Scope, arguments: SaveNoteArguments) -> SavedNote:
    tag_ids: tuple[str, ...] = ()
    if names := [name for name in arguments.tags if name.strip()]:
        catalogue: TagCatalogue = (await scope.dispatch(add_tags(names))).state
        tag_ids = catalogue.ids_of(names)
    item_id, title = new_id(), arguments.title.strip() or None
    await scope.dispatch(
        SaveItem(id=item_id, raw_text=arguments.text, title=title, tag_ids=tag_ids, origin="tool")
    )
    return SavedNote(item_id=item_id, title=(await _note(scope, item_id)).title)


async def _note(scope: Scope, item_id: str) -> Note:
    async for notes in library_notes(await scope.read(), [item_id]):
        if notes:
            return notes[0]
    raise NotFound("Note")


TOOLS = (
    Tool(
        name="search_vault",
        description="Search the user's saved notes and documents. Gives the best matches, each "
        "with the passage that fits the query.",
        input=SearchVaultArguments,
        run=search_vault,
        read_only=True,
    ),
    Tool(
        name="read_note",
        description="Read one of the user's notes in full. A long one comes in parts.",
        input=ReadNoteArguments,
        run=read_note,
        read_only=True,
    ),
    Tool(
        name="save_note",
        description="Save a new note in the user's vault, where later searches will find it.",
        input=SaveNoteArguments,
        run=save_note,
    ),
)
