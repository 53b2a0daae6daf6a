"""The provider that an operator configures for every user."""

from typing import Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from schemas.llm import Endpoint
from schemas.problems import Invalid
from shared.llm.urls import check_base_url
from shared.settings import FeatureSettings

OPENAI_URL = "https://api.openai.com/v1"
GEMINI_URL = "https://generativelanguage.googleapis.com/v1beta/openai"


class ModelSettings(FeatureSettings):
    """The language model."""

    ai_provider: Literal["builtin", "stub", "openai", "gemini"] = Field(
        default="builtin",
        description="builtin (no model; stub is an alias), openai (any compatible server), gemini.",
    )
    ai_model: str = Field(
        default="", description="The model's name. Unset: gpt-4o-mini, or gemini-flash-latest."
    )
    openai_api_key: SecretStr = Field(
        default=SecretStr(""), description="The key for OPENAI_BASE_URL. Local servers need none."
    )
    openai_base_url: str = Field(
        default=OPENAI_URL, description="The address that /chat/completions is appended to."
    )
    gemini_api_key: SecretStr = Field(
        default=SecretStr(""), description="A key from Google AI Studio."
    )
    gemini_base_url: str = Field(
        default=GEMINI_URL, description="Gemini's OpenAI-compatible endpoint."
    )
    ai_connect_timeout_seconds: float = Field(
        default=10, gt=0, description="Seconds to wait for a connection to a model server."
    )
    ai_idle_timeout_seconds: float = Field(
        default=120, gt=0, description="Seconds that a model server may stay silent."
    )
    ai_reply_timeout_seconds: float = Field(
        default=1800, gt=0, description="Seconds that one reply may take in all."
    )

    @field_validator("openai_base_url", "gemini_base_url")
    @classmethod
    def _usable_url(cls, url: str) -> str:
        try:
            check_base_url(url.strip(), allow_private=True)
        except Invalid as problem:
            raise ValueError(problem.message) from None
        return url.strip()

    @model_validator(mode="after")
    def _hosted_providers_have_a_key(self) -> Self:
        endpoint = self.endpoint()
        if endpoint.base_url.rstrip("/") in (OPENAI_URL, GEMINI_URL) and not endpoint.api_key:
            name = self.ai_provider.upper()
            raise ValueError(
                f"AI_PROVIDER={self.ai_provider} needs {name}_API_KEY, "
                f"or {name}_BASE_URL for a server that takes no key."
            )
        return self

    def endpoint(self) -> Endpoint:
        match self.ai_provider:
            case "builtin" | "stub":
                return Endpoint(base_url="", model="builtin", provider="builtin")
            case "openai":
                url, key, model = self.openai_base_url, self.openai_api_key, "gpt-4o-mini"
            case "gemini":
                url, key, model = self.gemini_base_url, self.gemini_api_key, "gemini-flash-latest"
        return Endpoint(
            base_url=url,
            model=self.ai_model or model,
            api_key=key.get_secret_value().strip(),
            allow_private=True,
            provider=self.ai_provider,
        )
