"""Which connection answers in a chat."""

from msgspec.structs import replace

from projections.connections import default_connection
from schemas.chat.commands import ConfigureModel
from schemas.chat.settings import ModelChoices, ModelConfig
from schemas.connections import Connection
from shared.scope import Scope


def choosing(connection: Connection, model: str) -> ModelChoices:
    """A chat keeps the connection that it first used. The server's own only stands in."""
    if connection.is_read_only:
        return ModelChoices()
    return ModelChoices.of(llm_connection_id=connection.id, model=model or connection.default_model)


async def connected(
    scope: Scope, chat_id: str, config: ModelConfig, revision: str | None = None
) -> ModelConfig:
    """The settings with the owner's default connection, if the chat has none and there is one."""
    if config.llm_connection_id or not (connection := await default_connection(scope, revision)):
        return config
    if not connection.is_read_only:
        changes = choosing(connection, config.model)
        await scope.dispatch(ConfigureModel(id=chat_id, changes=changes, only_if_unconnected=True))
    model = config.model or connection.default_model
    return replace(config, llm_connection_id=connection.id, model=model)
