"""Stores a chat, finding or making its character and its persona."""

import asyncio
from contextlib import suppress

from projections.characters import character_ids_named, find_character
from projections.chats.chats import stored_chat
from projections.lorebooks import lorebook_ids_named
from projections.personas import find_persona, persona_id_named
from schemas.characters.character import Character, CharacterFields
from schemas.characters.persona import PERSONAS_ID, AddPersona, PersonaFields
from schemas.characters.problems import found
from schemas.chat import ChatNotFound
from schemas.chat.bulk import import_commands
from schemas.chat.commands import CreateChat
from schemas.chat.settings import ChatFields
from schemas.problems import Invalid
from services.transfer.identity import Identity, identify
from services.transfer.loose_json import object_at
from services.transfer.sillytavern.card_files import CardFile
from services.transfer.sillytavern.cards import Card
from services.transfer.sillytavern.chat_metadata import read_note
from services.transfer.sillytavern.chat_reader import ChatLog, build_tree
from services.transfer.storing.cards import store_card
from services.transfer.storing.pacing import dispatch_paced
from services.transfer.warnings import Warnings
from shared.ids import derived_id
from shared.scope import Scope


async def store_chat(
    scope: Scope,
    log: ChatLog,
    digest: str,
    title: str,
    character_id: str | None,
    warnings: Warnings,
) -> Identity:
    speakers, users = log.speakers(users=False), log.speakers(users=True)
    character = await _character(scope, character_id, speakers, warnings)
    id, is_new = await identify(scope, "chat", digest, character.id)
    if not is_new:
        with suppress(ChatNotFound):  # It stays hidden until its import has been finished.
            return Identity((await stored_chat(await scope.read(), id)).id, is_new=False)
    if len(speakers) > 1:
        warnings.add(f"Several characters speak here. From now on {character.name} alone replies.")

    if any(object_at(log.metadata, "timedWorldInfo").values()):
        warnings.add("The chat's sticky and cooldown timers for lore start afresh.")
    usual_names = {character.name, *users[-1:]}
    messages, head_id = await asyncio.to_thread(
        build_tree, log, usual_names, lambda number: derived_id(id, str(number)), warnings
    )
    fields = ChatFields(
        title=title,
        user_persona_id=await _persona_id(scope, users),
        authors_note=read_note(log.metadata, warnings),
        lorebook_id=await _book_id(scope, log.metadata.get("world_info"), warnings),
    )
    create = CreateChat(
        id=id,
        character_id=character.id,
        fields=fields,
        extras=log.header,
        created_at=messages[0].created_at if messages else None,
    )
    await dispatch_paced(scope, import_commands(create, messages, head_id))
    return Identity(id, is_new=True)


async def _character(
    scope: Scope, id: str | None, speakers: list[str], warnings: Warnings
) -> Character:
    id = id or await _character_id_by_name(scope, speakers, warnings)
    return found(await find_character(await scope.read(), id), "Character")


async def _character_id_by_name(scope: Scope, speakers: list[str], warnings: Warnings) -> str:
    if not speakers:
        raise Invalid("The chat names no character. Say which one it belongs to, by its id.")
    name = speakers[0]
    match await character_ids_named(await scope.read(), name):
        case [id]:
            return id
        case []:
            warnings.add(f"There was no character called {name!r}, so an empty one was made.")
            empty = CardFile(Card(CharacterFields(name=name), {}, None))
            return (await store_card(scope, empty, "", warnings)).id
        case _:
            message = f"Several characters are called {name!r}. Say which one is meant, by its id."
            raise Invalid(message)


async def _persona_id(scope: Scope, users: list[str]) -> str:
    reader = await scope.read()
    if not users and (default := await find_persona(reader, None)):
        return default.id
    name = users[-1] if users else "User"
    if id := await persona_id_named(reader, name):
        return id
    id = derived_id(scope.owner, "persona", name)
    await scope.dispatch(AddPersona(id=PERSONAS_ID, persona_id=id, fields=PersonaFields(name=name)))
    return id


async def _book_id(scope: Scope, name: object, warnings: Warnings) -> str | None:
    if not (name and isinstance(name, str)):
        return None
    if named := await lorebook_ids_named(await scope.read(), name):
        return named[0]
    warnings.add(f"The chat uses the book {name!r:.200}, which has not been imported.")
    return None
