"""The bodies, parameters and views of the routes under `/chats`."""

from datetime import datetime
from typing import Annotated, Any

from msgspec import UNSET, Meta, UnsetType

from schemas.base import Query, Shape
from schemas.chat.settings import HistoryConfig, ModelChoices, ModelConfig
from schemas.fields import Count, Name, Positive
from schemas.llm import Role
from schemas.prompts import AuthorsNote

Text = Annotated[str, Meta(pattern=r"\S", description="Not blank.")]
Speaker = Annotated[str, Meta(max_length=1000)]


class NewChat(Shape):
    character_id: Text
    user_persona_id: Text | None = None
    title: Name | None = None
    authors_note: AuthorsNote | None = None
    lorebook_id: str | None = None
    initial_config: ModelChoices | None = None


class Chat(Shape):
    id: str
    character_id: str
    user_persona_id: str
    title: str
    authors_note: AuthorsNote | None
    lorebook_id: str | None
    head_id: str | None
    """The last message of the active path."""
    message_count: int
    """The length of the active path."""
    created_at: datetime
    updated_at: datetime


class LlmConfig(ModelConfig):
    id: str
    chat_id: str


class CreatedChat(Shape):
    chat: Chat
    llm_config: LlmConfig | UnsetType = UNSET
    """Absent while there is no connection."""


class ChatHistoryConfig(HistoryConfig):
    chat_id: str


class MessagesQuery(Query):
    limit: Positive = 1000
    """More than 1,000 counts as 1,000."""
    offset: Count = 0
    before: str | None = None
    """Only messages before this one."""
    last: Positive | None = None
    """The newest so many, still oldest first."""
    siblings: bool = False
    """Adds `siblingIds` to each message."""


class NewMessage(Shape):
    role: Role
    content: str
    name: Speaker | None = None
    tool_call_id: str | None = None
    tool_calls: Any = None
    tool_results: Any = None
    token_count: Count | None = None
    hidden: bool = False


class MessageChanges(Shape):
    content: Text | UnsetType = UNSET
    """New text makes a sibling, and that is what comes back."""
    hidden: bool | UnsetType = UNSET


class NewTurn(Shape):
    content: Text


class NewFork(Shape):
    title: Name | None = None
