"""Importing a file, and exporting cards, books and chats."""

import asyncio

from starlette.responses import Response

from projections.chats.chats import stored_chat
from schemas.problems import Invalid
from schemas.transfer import CardExportQuery, ChatExportQuery, Imported, ImportQuery
from services.transfer.exporting import gather_book, gather_card, gather_chat
from services.transfer.importing import import_file
from services.transfer.limits import MAX_FILE_BYTES
from services.transfer.sillytavern import card_files
from services.transfer.sillytavern.books import write_world_info
from services.transfer.sillytavern.chat_writer import write_chat
from shared.http.call import Call
from shared.http.downloads import download
from shared.http.routes import Routes

_CARD_FORMATS = {
    "json": (card_files.to_card_json, "application/json"),
    "png": (card_files.to_png, "image/png"),
    "charx": (card_files.to_charx, "application/zip"),
}
_CARD_TYPES = ", ".join(media_type for _, media_type in _CARD_FORMATS.values())

routes = Routes("Import and export")


@routes.post("/imports", status=201, max_bytes=MAX_FILE_BYTES)
async def create_import(call: Call, query: ImportQuery, body: bytes) -> Imported:
    """Import a file, sent as the raw body. Its content tells its kind. A repeat adds nothing."""
    if call.request.headers.get("content-type", "").startswith("multipart/"):
        raise Invalid("Send the file itself as the body, not a form: curl --data-binary @FILE.")
    return await import_file(call, body, query.filename, query.character_id)


@routes.get("/characters/{character_id}/export", returns={200: _CARD_TYPES})
async def export_character(call: Call, character_id: str, query: CardExportQuery) -> Response:
    """A character card, with the character's books in it."""
    format = query.format
    file = await gather_card(
        call, character_id, with_avatar=format != "json", with_assets=format == "charx"
    )
    write, media_type = _CARD_FORMATS[format]
    return download(await asyncio.to_thread(write, file), file.card.fields.name, format, media_type)


@routes.get("/lorebooks/{lorebook_id}/export", returns={200: "application/json"})
async def export_lorebook(call: Call, lorebook_id: str) -> Response:
    """A World Info file."""
    book = await gather_book(await call.read(), lorebook_id)
    content = await asyncio.to_thread(lambda: card_files.to_json(write_world_info(book)))
    return download(content, book.fields.name, "json", "application/json")


@routes.get("/chats/{chat_id}/export", returns={200: "application/jsonl"})
async def export_chat(call: Call, chat_id: str, query: ChatExportQuery) -> Response:
    """One branch as a chat file, with each message's siblings as its swipes."""
    reader = await call.read()
    chat = await stored_chat(reader, chat_id)
    transcript = await gather_chat(reader, chat, query.message_id)
    content = await asyncio.to_thread(write_chat, transcript)
    return download(content, chat.fields.title, "jsonl", "application/jsonl")
