"""Imports a SillyTavern user folder, tying its files together as SillyTavern does: by name."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import replace
from pathlib import PurePosixPath
from typing import NamedTuple

import msgspec

from schemas.characters.persona import PERSONAS_ID, AddPersona
from schemas.problems import Invalid, Problem, Unavailable
from schemas.transfer import Imported, ImportKind
from services.transfer.identity import Identity, digest_of
from services.transfer.owner import check_owner
from services.transfer.sillytavern.books import Book
from services.transfer.sillytavern.card_files import CardFile
from services.transfer.sillytavern.chat_reader import ChatLog
from services.transfer.sillytavern.presets import ChatPreset
from services.transfer.sillytavern.recognize import name_of, recognize
from services.transfer.sillytavern.user_folder import (
    SETTINGS,
    UserFolder,
    UserSettings,
    read_settings,
)
from services.transfer.storing.books import store_book
from services.transfer.storing.cards import store_card
from services.transfer.storing.chats import store_chat
from services.transfer.storing.presets import StoredPreset, store_preset
from services.transfer.warnings import Warnings
from shared.ids import derived_id
from shared.scope import Scope


class FileReport(NamedTuple):
    path: str
    result: Imported | Problem


class FolderImport:
    def __init__(self, scope: Scope, folder: UserFolder) -> None:
        self.paths = [path for path in folder.paths if path == SETTINGS] + folder.content
        left = ", ".join(folder.folders_left_behind)
        self.notice = f"These folders hold nothing that can be imported: {left}." if left else None
        self._scope = scope
        self._folder = folder
        self._settings = UserSettings()
        self._preset: StoredPreset | None = None
        self._book_ids: dict[str, str] = {}
        self._character_ids: dict[str, str] = {}

    async def run(self) -> AsyncIterator[FileReport]:
        """One report for each of `paths`. A bad file stops nothing; a server that is away does."""
        for path in self.paths:
            try:
                result = await self._import(path)
            except Unavailable:
                raise
            except Problem as problem:
                result = problem
            await check_owner(self._scope)
            yield FileReport(path, result)

    async def as_one_result(self) -> Imported:
        warnings = Warnings()
        warnings.add(self.notice)
        count = added = 0
        remarks: list[str] = []
        async for path, result in self.run():
            if isinstance(result, Problem):
                warnings.add(f"{path} was left out: {result.message}")
            else:
                count, added = count + 1, added + result.added
                remarks += [f"{path}: {sentence}" for sentence in result.warnings]
        if not count:
            raise Invalid(f"Nothing could be imported. {' '.join(warnings.sentences()[:5])}")
        for remark in remarks:  # Last, so that they never crowd out a file that was lost.
            warnings.add(remark)
        return Imported(kind="folder", count=count, added=added, warnings=warnings.sentences())

    async def _import(self, path: str) -> Imported:
        data = await asyncio.to_thread(self._folder.read, path)
        warnings = Warnings()
        if path == SETTINGS:
            is_new = await self._take_settings(data, warnings)
            return Imported(kind="settings", added=int(is_new), warnings=warnings.sentences())
        kind, (id, is_new) = await self._store(path, data, warnings)
        return Imported(kind=kind, id=id, added=int(is_new), warnings=warnings.sentences())

    async def _take_settings(self, data: bytes, warnings: Warnings) -> bool:
        scope = self._scope
        self._settings = settings = await asyncio.to_thread(read_settings, data, warnings)
        if settings.preset:
            self._preset = await store_preset(scope, settings.preset, "SillyTavern", warnings)
        is_new = bool(self._preset and self._preset.is_new)
        for picture, fields in settings.personas.items():
            id = derived_id(scope.owner, "persona", fields.name, picture)
            added = await scope.dispatch(AddPersona(id=PERSONAS_ID, persona_id=id, fields=fields))
            is_new |= added.recorded is not None
        return is_new

    async def _store(
        self, path: str, data: bytes, warnings: Warnings
    ) -> tuple[ImportKind, Identity]:
        scope, name, digest = self._scope, name_of(path), digest_of(data)
        match content := await asyncio.to_thread(recognize, data, name, warnings):
            case Book():
                is_global = name in self._settings.global_books
                fields = msgspec.structs.replace(content.fields, name=name, is_global=is_global)
                stored = await store_book(scope, replace(content, fields=fields), digest, warnings)
                self._book_ids[name] = stored.id
                return "lorebook", stored
            case ChatPreset():
                preset = await store_preset(scope, content, name, warnings)
                return "preset", Identity(next(iter(preset.ids.values())), preset.is_new)
            case CardFile():
                stored = await self._store_card(content, name, digest, warnings)
                self._character_ids[name] = stored.id
                return "character", stored
            case ChatLog():
                character_id = self._character_ids.get(PurePosixPath(path).parent.name.strip())
                return "chat", await store_chat(
                    scope, content, digest, name, character_id, warnings
                )
            case _:
                raise Invalid("This is not a character card, a lorebook, a preset or a chat.")

    async def _store_card(
        self, file: CardFile, name: str, digest: str, warnings: Warnings
    ) -> Identity:
        extra_books = self._settings.extra_books.get(name, ())
        for book in extra_books:
            if book not in self._book_ids:
                warnings.add(f"The character's extra book {book!r:.200} is not in the folder.")
        return await store_card(
            self._scope,
            file,
            digest,
            warnings,
            preset=self._preset,
            world_id=self._book_ids.get(file.card.world),
            extra_book_ids=[self._book_ids[book] for book in extra_books if book in self._book_ids],
        )
