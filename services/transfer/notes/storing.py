"""Saves documents as items. Every id derives from the content, so a repeat adds nothing."""

import asyncio
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from schemas.problems import Invalid, Unavailable
from schemas.vault.items import ItemErased, SaveItem
from schemas.vault.tags import TagCatalogue, add_tags
from schemas.vault.uploads import AttachFile, FileFacts
from services.transfer.identity import Identity, digest_of, identify
from services.transfer.notes.document import Document
from services.transfer.owner import check_owner
from services.transfer.warnings import Warnings
from shared.ids import derived_id
from shared.log.events import Address
from shared.scope import Scope

_BATCH = 32
_BATCH_CHARS = 4 << 20
_AHEAD_OF_READ_MODELS = 256


class Attached(NamedTuple):
    name: str
    type: str
    data: bytes


class Shelf:
    """Saves in batches, which share one change to the tags and the disk's flushes."""

    def __init__(self, scope: Scope, warnings: Warnings) -> None:
        self.count = 0
        self.added = 0
        self._scope = scope
        self._warnings = warnings
        self._waiting: list[tuple[Document, Sequence[Attached]]] = []
        self._unprojected = 0

    async def add(self, document: Document, files: Sequence[Attached]) -> None:
        self._waiting.append((document, files))
        size = sum(len(each.text) for each, _ in self._waiting)
        if files or len(self._waiting) == _BATCH or size > _BATCH_CHARS:
            await self.flush()

    async def flush(self) -> None:
        batch, self._waiting = self._waiting, []
        self.count += len(batch)
        identities = await asyncio.gather(*(self._identify(document) for document, _ in batch))
        new = {
            id: each for (id, is_new), (each, _) in zip(identities, batch, strict=True) if is_new
        }
        catalogue = await self._tags([name for each in new.values() for name in each.tags])
        saved = await asyncio.gather(*(self._save(id, new[id], catalogue) for id in new))
        self.added += sum(saved)
        for (item_id, _), (document, files) in zip(identities, batch, strict=True):
            if item_id != document.exported_id:
                for number, file in enumerate(files):
                    await self._attach(item_id, number, file)
        await check_owner(self._scope)
        await self._keep_pace(len(new))

    async def _identify(self, document: Document) -> Identity:
        if id := document.exported_id:
            last = await self._scope.runtime.log.last(Address(self._scope.owner, "item", id))
            if last and not last.subject.endswith(f".{ItemErased.__name__}"):
                return Identity(id, is_new=False)
        key = unicodedata.normalize("NFC", " ".join(document.key.split()))
        return await identify(self._scope, "item", digest_of(key.encode()))

    async def _tags(self, names: list[str]) -> TagCatalogue:
        if not names:
            return TagCatalogue()
        try:
            return (await self._scope.dispatch(add_tags(names))).state
        except Invalid as problem:
            self._warnings.add(f"New tags were left out. {problem.message}")
            return (await self._scope.dispatch(add_tags([]))).state

    async def _save(self, item_id: str, document: Document, catalogue: TagCatalogue) -> bool:
        command = SaveItem(
            id=item_id,
            raw_text=document.text,
            title=document.title,
            summary=document.summary,
            tag_ids=catalogue.ids_of(document.tags),
            source_type=document.source_type,
            source_url=document.source_url,
            created_at=document.created_at,
            updated_at=document.updated_at,
            confirmed_at=document.confirmed_at or document.created_at,
            origin="import",
        )
        return (await self._scope.dispatch(command)).recorded is not None

    async def _attach(self, item_id: str, number: int, file: Attached) -> None:
        scope = self._scope
        upload_id = derived_id(item_id, "upload", str(number), digest_of(file.data))
        if await scope.runtime.log.last(Address(scope.owner, "upload", upload_id)):
            return
        facts = FileFacts(
            filename=file.name[-255:] or "file",
            mime_type=file.type[:255],
            size_bytes=len(file.data),
            kind="image" if file.type.startswith("image/") else "file",
        )
        await scope.dispatch(
            AttachFile(
                id=upload_id,
                item_id=item_id,
                attachment_id=derived_id("attachment", upload_id),
                file=facts,
                blob=await scope.blobs.put(scope.owner, upload_id, file.data),
            )
        )

    async def _keep_pace(self, written: int) -> None:
        """Everyone in the partition waits for the projector, so an import must not outrun it."""
        self._unprojected += written
        if self._unprojected >= _AHEAD_OF_READ_MODELS:
            self._unprojected = 0
            with suppress(Unavailable):
                async with (await self._scope.read()).connection():
                    pass
