"""Imports one file of any kind."""

import asyncio

from projections.characters import character_exists
from schemas.characters.built_in import lorebook_preset
from schemas.characters.problems import found
from schemas.characters.stack import LinkLorebook
from schemas.problems import Invalid
from schemas.transfer import Imported
from services.transfer.folder_import import FolderImport
from services.transfer.identity import digest_of
from services.transfer.notes.importing import ReadPath, import_notes
from services.transfer.owner import check_owner
from services.transfer.sillytavern.books import Book
from services.transfer.sillytavern.card_files import CardFile
from services.transfer.sillytavern.chat_reader import ChatLog
from services.transfer.sillytavern.presets import ChatPreset
from services.transfer.sillytavern.recognize import name_of, recognize
from services.transfer.sillytavern.user_folder import UserFolder
from services.transfer.storing.books import store_book
from services.transfer.storing.cards import store_card
from services.transfer.storing.chats import store_chat
from services.transfer.storing.presets import apply_preset, store_preset
from services.transfer.warnings import Warnings
from shared.scope import Scope

_ONLY_TEXTS = (
    "Only the preset's texts were imported. "
    "Import it for a character to take on its prompt order and sampling settings too."
)


async def import_file(
    scope: Scope,
    data: bytes,
    filename: str,
    character_id: str | None = None,
    read_path: ReadPath | None = None,
) -> Imported:
    """`read_path` reads the other files of the folder that `filename` is a path in."""
    if not data or data.isspace():
        raise Invalid("The file is empty.")
    if character_id:
        found(await character_exists(await scope.read(), character_id), "Character")
    name, warnings = name_of(filename), Warnings()
    content = await asyncio.to_thread(recognize, data, name, warnings)
    digest = await asyncio.to_thread(digest_of, data)
    match content:
        case CardFile():
            kind, (id, is_new) = "character", await store_card(scope, content, digest, warnings)
        case Book():
            kind, (id, is_new) = "lorebook", await store_book(scope, content, digest, warnings)
            if character_id:
                await scope.dispatch(lorebook_preset(id))
                await scope.dispatch(LinkLorebook(id=character_id, lorebook_id=id))
        case ChatPreset():
            preset = await store_preset(scope, content, name, warnings)
            kind, id, is_new = "preset", next(iter(preset.ids.values())), preset.is_new
            if character_id:
                await apply_preset(scope, preset, character_id)
            else:
                warnings.add(_ONLY_TEXTS)
        case ChatLog():
            kind = "chat"
            id, is_new = await store_chat(scope, content, digest, name, character_id, warnings)
        case UserFolder():
            return await FolderImport(scope, content).as_one_result()
        case None:
            return await import_notes(scope, data, filename, read_path)
    await check_owner(scope)
    return Imported(kind=kind, id=id, added=int(is_new), warnings=warnings.sentences())
