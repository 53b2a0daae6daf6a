"""What a person can set for one chat."""

from collections.abc import Iterable
from typing import Annotated, Any, Self

import msgspec
from msgspec import Meta

from schemas.base import Shape
from schemas.characters.cast import StackItem
from schemas.characters.character import Sampling as CharacterSampling
from schemas.fields import Count, Fraction, Name, Positive, any_subset_of, given
from schemas.llm import Sampling
from schemas.prompts import AuthorsNote


class ModelConfig(Shape):
    """The settings in force: the chat's own, then its character's, then these defaults."""

    llm_connection_id: str | None = None
    """None until the owner has a connection: the configured provider answers."""
    model: Annotated[str, Meta(max_length=1000)] = ""
    """Empty for the connection's default model."""
    temperature: Annotated[float, Meta(ge=0)] = 0.7
    max_output_tokens: Positive = 512
    max_tool_iterations: Annotated[int, Meta(ge=0, le=1000)] = 3
    tool_call_timeout_ms: Positive = 15_000
    context_size: Positive = 16_384
    """The tokens that the prompt and the reply may take together."""
    top_p: Fraction | None = None
    top_k: Count | None = None
    min_p: Fraction | None = None
    frequency_penalty: float | None = None
    presence_penalty: float | None = None
    repetition_penalty: float | None = None
    seed: Count | None = None
    stop: Annotated[tuple[Annotated[str, Meta(max_length=1000)], ...], Meta(max_length=64)] = ()

    @classmethod
    def of(cls, chosen: "ModelChoices", character: CharacterSampling) -> Self:
        inherited = {k: v for k, v in msgspec.structs.asdict(character).items() if v is not None}
        config = cls(**(inherited | chosen.values))
        if "context_size" in inherited | chosen.values:
            return config
        # Asking for long replies must not squeeze the history out of a context that nobody chose.
        needed = min(config.max_output_tokens + config.context_size // 2, 2**31 - 1)
        return msgspec.structs.replace(config, context_size=max(config.context_size, needed))

    @property
    def prompt_budget(self) -> int:
        return max(0, self.context_size - self.max_output_tokens)

    @property
    def sampling(self) -> Sampling:
        return Sampling(**{name: getattr(self, name) for name in Sampling.__struct_fields__})


class ModelChoices(any_subset_of(ModelConfig)):
    """The model settings that were chosen for this chat."""

    @classmethod
    def of(cls, **values: Any) -> Self:
        return cls(**values)

    @property
    def values(self) -> dict[str, Any]:
        return given(self)


class HistoryConfig(Shape):
    """The settings in force: the chat's own, then its history preset's, then these defaults."""

    history_enabled: bool = True
    message_limit: Positive = 20
    lore_scan_token_limit: Positive = 1500

    @classmethod
    def of(cls, chosen: "HistoryChoices", stack: Iterable[StackItem]) -> Self:
        preset = next((item.config for item in stack if item.kind == "history"), None)
        inherited = {
            name: value
            for name in cls.__struct_fields__
            if (value := getattr(preset, name, None)) is not None
        }
        return cls(**(inherited | given(chosen)))


class HistoryChoices(any_subset_of(HistoryConfig)):
    """The history settings that were chosen for this chat."""


class ChatFields(Shape):
    title: Name
    user_persona_id: str
    authors_note: AuthorsNote | None = None
    lorebook_id: str | None = None
    """The chat's own book."""


class ChatChanges(any_subset_of(ChatFields)):
    pass
