"""Creating, listing, changing and deleting chats."""

from datetime import UTC, datetime

from msgspec import UNSET

from projections.characters import find_character
from projections.chats.chats import chat_view, chat_views
from projections.connections import default_connection, find_connection
from projections.lorebooks import find_lorebook
from projections.personas import find_persona
from schemas.characters.character import Character
from schemas.characters.persona import UserPersona
from schemas.characters.problems import broken_rule, found
from schemas.chat import KIND
from schemas.chat.api import Chat, CreatedChat, NewChat
from schemas.chat.commands import ChangeChat, CreateChat, DeleteChat
from schemas.chat.messages import StoredMessage
from schemas.chat.settings import ChatChanges, ChatFields, ModelChoices
from schemas.fields import given
from schemas.problems import NotFound
from services.chat.cascades import delete_even_if_busy
from services.chat.connection import choosing
from services.chat.prompt import expand_greetings
from services.chat.routes.config import llm_config
from shared.http.call import Call
from shared.http.paging import Paging, paged
from shared.http.routes import Routes
from shared.ids import derived_id
from shared.readmodels.reads import Json

routes = Routes("Chats")


class ChatFilter(Paging):
    character_id: str | None = None
    user_persona_id: str | None = None


@routes.post("/chats", status=201)
async def create_chat(call: Call, body: NewChat) -> CreatedChat:
    """Start a chat. It opens with the character's greeting; the alternates are its siblings."""
    character = await _character(call, body.character_id)
    persona = await _persona(call, body.user_persona_id)
    await _check_book(call, body.lorebook_id)
    chat_id = call.new_id(KIND)
    fields = ChatFields(
        title=body.title or character.name,
        user_persona_id=persona.id,
        authors_note=body.authors_note,
        lorebook_id=body.lorebook_id,
    )
    command = CreateChat(
        id=chat_id,
        character_id=character.id,
        fields=fields,
        model=await _with_connection(call, body.initial_config or ModelChoices()),
        greetings=_greetings(chat_id, character, persona),
    )
    await call.dispatch(command)
    return await created(call, chat_id, character.id)


async def created(call: Call, chat_id: str, character_id: str) -> CreatedChat:
    try:
        await _character(call, character_id)
    except NotFound:  # It was deleted in the same moment, and its cascade missed this chat.
        await delete_even_if_busy(call, chat_id)
        raise
    chat = (await chat_view(await call.read(), chat_id)).decode(Chat)
    return CreatedChat(chat=chat, llm_config=await llm_config(call, chat_id) or UNSET)


@routes.get("/chats")
async def list_chats(call: Call, query: ChatFilter) -> Json[list[Chat]]:
    """Newest first."""
    filters = (query.character_id or None, query.user_persona_id or None)
    rows = await chat_views(await call.read(), *filters, query.limit + 1, query.offset)
    return paged(call, query, rows)


@routes.get("/chats/{chat_id}")
async def get_chat(call: Call, chat_id: str) -> Json[Chat]:
    return await chat_view(await call.read(), chat_id)


@routes.patch("/chats/{chat_id}")
async def update_chat(call: Call, chat_id: str, body: ChatChanges) -> Json[Chat]:
    """Change the title, the persona, the author's note or the chat's own lorebook."""
    await chat_view(await call.read(), chat_id)
    changes = given(body)
    if not changes:
        raise broken_rule("Give at least one field to change.")
    if "user_persona_id" in changes:
        await _persona(call, changes["user_persona_id"])
    await _check_book(call, changes.get("lorebook_id"))
    await call.dispatch(ChangeChat(id=chat_id, changes=body))
    return await chat_view(await call.read(), chat_id)


@routes.delete("/chats/{chat_id}")
async def delete_chat(call: Call, chat_id: str) -> None:
    """Delete a chat, and erase it from the log. Refused while a turn runs."""
    await call.dispatch(DeleteChat(id=chat_id))


async def _character(call: Call, character_id: str) -> Character:
    return found(await find_character(await call.read(), character_id), "Character")


async def _persona(call: Call, persona_id: str | None) -> UserPersona:
    return found(await find_persona(await call.read(), persona_id), "User persona")


async def _check_book(call: Call, lorebook_id: str | None) -> None:
    if lorebook_id is not None:
        found(await find_lorebook(await call.read(), lorebook_id), "Lorebook")


async def _with_connection(call: Call, chosen: ModelChoices) -> ModelChoices:
    values = chosen.values
    if (connection_id := values.get("llm_connection_id")) is not None:
        default_model = (await find_connection(call, connection_id)).default_model
        values["model"] = values.get("model") or default_model
    elif connection := await default_connection(call):
        values |= choosing(connection, values.get("model", "")).values
    return ModelChoices.of(**values)


def _greetings(
    chat_id: str, character: Character, persona: UserPersona
) -> tuple[StoredMessage, ...]:
    expanded = expand_greetings(
        character, persona.name, persona.prompt or "", chat_id, datetime.now(UTC)
    )
    return tuple(
        StoredMessage(
            id=derived_id(chat_id, "greeting", str(n)),
            role="assistant",
            content=text,
            memory=memory,
        )
        for n, (text, memory) in enumerate(expanded)
    )
