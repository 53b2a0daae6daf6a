"""Gathers a card, a book or a chat from the read models, as it is now."""

from dataclasses import replace

from projections.cast import load_cast
from projections.characters import find_avatar, find_card_origin
from projections.chats.chats import StoredChat
from projections.chats.messages import newest_leaf, node_of, whole_tree
from projections.lorebooks import find_lorebook, find_lorebook_origin, load_entries
from schemas.characters.cast import Cast
from schemas.characters.character import CardOrigin
from schemas.characters.problems import found
from services.transfer.sillytavern.books import Book
from services.transfer.sillytavern.card_files import CardFile
from services.transfer.sillytavern.cards import Card
from services.transfer.sillytavern.chat_writer import Transcript
from shared.readmodels.reads import Reader
from shared.scope import Scope


async def gather_book(reader: Reader, id: str) -> Book:
    book = found(await find_lorebook(reader, id), "Lorebook")
    entries = await load_entries(reader, id, with_origin=True)
    origin = await find_lorebook_origin(reader, id)
    return Book(book, origin, [(entry.fields, entry.origin) for entry in entries])


async def gather_card(scope: Scope, id: str, *, with_avatar: bool, with_assets: bool) -> CardFile:
    reader = await scope.read()
    cast = found(await load_cast(reader, id), "Character")
    origin = await find_card_origin(reader, id) or CardOrigin()
    avatar = await find_avatar(reader, id) if with_avatar else None
    assets = origin.assets if with_assets else ()
    return CardFile(
        Card(cast.character, origin.extras, await _one_book(reader, cast, origin.lorebook_id)),
        await scope.blobs.get(avatar.blob) if avatar else None,
        {asset.path: await scope.blobs.get(asset.blob) for asset in assets},
    )


async def gather_chat(reader: Reader, chat: StoredChat, message_id: str | None) -> Transcript:
    head_id = chat.head_id
    if message_id and not (await node_of(reader, chat.id, message_id)).on_path:
        head_id = await newest_leaf(reader, chat.id, message_id)
    cast = found(
        await load_cast(reader, chat.character_id, chat.fields.user_persona_id), "Character"
    )
    book = chat.fields.lorebook_id and await find_lorebook(reader, chat.fields.lorebook_id)
    return Transcript(
        header=chat.extras,
        note=chat.fields.authors_note,
        book_name=book.name if book else None,
        user_name=cast.persona.name if cast.persona else "User",
        character_name=cast.character.name,
        messages=[node.message for node in await whole_tree(reader, chat.id)],
        head_id=head_id,
    )


async def _one_book(reader: Reader, cast: Cast, own_id: str | None) -> Book | None:
    """A card holds one book, so the character's other books join the one that it came with."""
    ids = [book.id for book in cast.books if book.scope == "character"]
    books = [await gather_book(reader, id) for id in sorted(ids, key=lambda id: id != own_id)]
    entries = [entry for book in books for entry in book.entries]
    return replace(books[0], entries=entries) if books else None
