"""Starting, finding and reading chats."""

from starlette.responses import Response

from projections.chats.recent import recent_chats
from projections.connections import default_connection
from schemas.base import Id, Query
from schemas.characters.character import Character
from schemas.characters.lorebook import Lorebook
from schemas.characters.persona import UserPersona
from schemas.chat.api import Chat, NewChat, NewTurn
from schemas.connections import Connection
from services.characters.routes.characters import CharacterFilter, list_characters
from services.characters.routes.lorebooks import LorebookFilter, list_lorebooks
from services.characters.routes.personas import PersonaFilter, list_personas
from services.chat.routes.chats import create_chat, get_chat
from services.chat.routes.config import get_history_config, llm_config
from services.chat.routes.messages import get_message
from services.chat.routes.turns import take_turn
from services.connections.routes import list_connections
from services.console.chat.live import Draft
from services.console.chat.thread import load_thread
from services.console.rendering import fragment, page
from services.console.routing import PAGE_SIZE, Listing, Pages
from shared.http.call import Call
from shared.http.paging import Paging

pages = Pages()

_TITLE_CHARS = 60


class FirstTurn(NewTurn):
    character_id: Id


class Earlier(Query):
    before: Id


@pages.page("/")
async def show_home(call: Call) -> Response:
    characters = (await list_characters(call, CharacterFilter())).decode(list[Character])
    connection = await default_connection(call)
    return await page(call, "chat/home.html", characters=characters, connection=connection)


@pages.post("/chats")
async def start_chat(call: Call, body: FirstTurn) -> Chat:
    """A chat that is named after its first message, with that turn under way."""
    title = " ".join(body.content.strip()[: 2 * _TITLE_CHARS].split())
    if len(title) > _TITLE_CHARS:
        title = title[:_TITLE_CHARS].rsplit(" ", 1)[0] + "…"
    chat = (await create_chat(call, NewChat(character_id=body.character_id, title=title))).chat
    await take_turn(call, chat.id, body)
    return chat


@pages.page("/chats")
async def show_chats(call: Call, query: Listing) -> Response:
    reader = await call.read()
    chats = await recent_chats(reader, limit=PAGE_SIZE, offset=query.offset, text=query.q.strip())
    more = query.next_page(call, len(chats))
    return await page(call, "chat/list.html", chats=chats, q=query.q, more=more)


@pages.page("/chats/{chat_id}")
async def show_chat(call: Call, chat_id: str) -> Response:
    thread, config = await load_thread(call, chat_id), await llm_config(call, chat_id)
    return await page(call, "chat/chat.html", thread=thread, config=config, draft=Draft())


@pages.get("/chats/{chat_id}/earlier")
async def show_earlier_messages(call: Call, chat_id: str, query: Earlier) -> Response:
    thread = await load_thread(call, chat_id, query.before)
    return await fragment("chat/blocks.html", thread=thread, is_end=False)


@pages.get("/chats/{chat_id}/messages/{message_id}/edit")
async def show_message_form(call: Call, chat_id: str, message_id: str) -> Response:
    return await fragment("chat/edit.html", message=await get_message(call, chat_id, message_id))


@pages.get("/chats/{chat_id}/settings")
async def show_chat_settings(call: Call, chat_id: str) -> Response:
    return await fragment(
        "chat/settings.html",
        chat=(await get_chat(call, chat_id)).decode(Chat),
        config=await llm_config(call, chat_id),
        history=await get_history_config(call, chat_id),
        connections=(await list_connections(call, Paging())).decode(list[Connection]),
        personas=(await list_personas(call, PersonaFilter())).decode(list[UserPersona]),
        books=(await list_lorebooks(call, LorebookFilter())).decode(list[Lorebook]),
    )
