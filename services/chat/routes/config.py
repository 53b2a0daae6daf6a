"""A chat's model and history settings."""

from msgspec.structs import asdict

from projections.cast import load_cast
from projections.characters import find_character
from projections.chats.chats import stored_chat
from projections.connections import default_connection, find_connection
from schemas.chat import ChatNotFound
from schemas.chat.api import ChatHistoryConfig, LlmConfig
from schemas.chat.commands import ConfigureHistory, ConfigureModel
from schemas.chat.settings import HistoryChoices, HistoryConfig, ModelChoices, ModelConfig
from schemas.problems import Problem
from services.chat.connection import connected
from shared.http.call import Call
from shared.http.routes import Routes
from shared.ids import derived_id

routes = Routes("Chats")


class NoConnection(Problem):
    def __init__(self) -> None:
        message = "This chat has no model settings, because there is no connection. Add one first."
        super().__init__(404, "CHAT_LLM_CONFIG_NOT_FOUND", message)


@routes.get("/chats/{chat_id}/llm-config", aliases=["/chats/{chat_id}/config"])
async def get_llm_config(call: Call, chat_id: str) -> LlmConfig:
    """The settings in force: the chat's own, then its character's, then the defaults."""
    if config := await llm_config(call, chat_id):
        return config
    raise NoConnection


@routes.patch("/chats/{chat_id}/llm-config", aliases=["/chats/{chat_id}/config"])
async def update_llm_config(call: Call, chat_id: str, body: ModelChoices) -> LlmConfig:
    """A null `llmConnectionId` goes back to the default connection and its model."""
    chat, values = await stored_chat(await call.read(), chat_id), body.values
    if (connection_id := values.get("llm_connection_id")) is not None:
        connection = await find_connection(call, connection_id)
        if not values.get("model", chat.model.values.get("model")):
            values["model"] = connection.default_model
    elif not await default_connection(call):
        raise NoConnection
    elif "llm_connection_id" in values:
        values.setdefault("model", "")
    await call.dispatch(ConfigureModel(id=chat_id, changes=ModelChoices.of(**values)))
    return await get_llm_config(call, chat_id)


@routes.get("/chats/{chat_id}/history-config")
async def get_history_config(call: Call, chat_id: str) -> HistoryConfig:
    """How much of the chat goes into a prompt, and how much of it is scanned for lore."""
    reader = await call.read()
    chat = await stored_chat(reader, chat_id)
    if not (cast := await load_cast(reader, chat.character_id)):
        raise ChatNotFound
    return HistoryConfig.of(chat.history, cast.stack)


@routes.patch("/chats/{chat_id}/history-config")
async def update_history_config(
    call: Call, chat_id: str, body: HistoryChoices
) -> ChatHistoryConfig:
    await call.dispatch(ConfigureHistory(id=chat_id, changes=body))
    return ChatHistoryConfig(chat_id=chat_id, **asdict(await get_history_config(call, chat_id)))


async def llm_config(call: Call, chat_id: str) -> LlmConfig | None:
    reader = await call.read()
    chat = await stored_chat(reader, chat_id)
    if not (character := await find_character(reader, chat.character_id)):
        raise ChatNotFound
    config = await connected(call, chat_id, ModelConfig.of(chat.model, character.sampling))
    if config.llm_connection_id is None:
        return None
    return LlmConfig(id=derived_id(chat_id, "llm-config"), chat_id=chat_id, **asdict(config))
