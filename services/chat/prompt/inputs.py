"""What the prompt builder takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from schemas.characters.cast import Cast
from schemas.characters.character import Character
from schemas.chat.messages import StoredMessage
from schemas.chat.settings import HistoryConfig, ModelConfig
from schemas.llm import ModelRequest, ToolDefinition
from schemas.prompts import AuthorsNote, Memory, Part
from services.chat.prompt.lore import Book, Lore

DEFAULT_USER_NAME = "User"


@dataclass(frozen=True, kw_only=True)
class PromptInputs:
    """What the read models say about one chat and its active path."""

    chat_id: str
    cast: Cast
    books: Sequence[Sequence[Book]] = ()
    """In tiers of falling priority: the chat's, the character's, the global ones."""
    config: ModelConfig = field(default_factory=ModelConfig)
    history: HistoryConfig = field(default_factory=HistoryConfig)
    note: AuthorsNote = field(default_factory=AuthorsNote)
    messages: Sequence[StoredMessage] = ()
    """The newest visible messages of the path, oldest first: as many as a prompt can use."""
    length: int = 0
    """How many visible messages the whole path has."""
    user_messages: int = 0
    """How many of those are the user's."""
    memory: Memory = field(default_factory=Memory)
    revision: str | None = None
    """That of the owner's characters, presets, books and connections."""

    @property
    def character(self) -> Character:
        return self.cast.character

    @property
    def user_name(self) -> str:
        return self.cast.persona.name if self.cast.persona else DEFAULT_USER_NAME

    @property
    def is_plain(self) -> bool:
        """The stack has none of SillyTavern's slots, so it does not lay out the card."""
        return not any(item.slot for item in self.cast.stack)

    @property
    def message_limit(self) -> int:
        is_on = all(item.is_enabled for item in self.cast.stack if item.kind == "history")
        return self.history.message_limit if self.history.history_enabled and is_on else 1

    @property
    def budget(self) -> int:
        return self.config.prompt_budget


@dataclass(frozen=True, kw_only=True)
class Turn:
    """What one model call adds. The same seed and time give the same prompt."""

    seed: str
    now: datetime
    model: str = ""
    is_retry: bool = False
    tools: tuple[ToolDefinition, ...] = ()
    rounds_left: int = 0


@dataclass(frozen=True, kw_only=True)
class Prompt:
    chat_id: str
    request: ModelRequest
    parts: tuple[Part, ...]
    dropped: tuple[Part, ...]
    """What was left out, apart from the entries that `lore` lists."""
    lore: Lore
    tokens: int
    quoted: Sequence[StoredMessage]
    """The stored messages that it holds."""
    memory: Memory | None
    """For the run's last reply. None if nothing has changed."""
    warnings: tuple[str, ...]
