"""Which model turns text into vectors."""

from typing import Literal

from pydantic import Field, SecretStr, field_validator

from schemas.llm import Endpoint
from schemas.problems import Invalid
from shared.llm.settings import ModelSettings
from shared.llm.urls import check_base_url
from shared.settings import FeatureSettings

DEFAULT_MODELS = {
    "local": "Xenova/all-MiniLM-L6-v2",
    "openai": "text-embedding-3-small",
    "gemini": "gemini-embedding-001",
    "none": "",
}


class SearchSettings(FeatureSettings):
    """Search by meaning."""

    embedding_provider: Literal["local", "openai", "gemini", "none"] = Field(
        default="local",
        description="local (on this machine), openai (any compatible server), gemini, or none.",
    )
    embedding_model: str = Field(
        default="",
        description="The model's name; for local, a Hugging Face repository or a folder. "
        "Unset: Xenova/all-MiniLM-L6-v2, text-embedding-3-small or gemini-embedding-001.",
    )
    embedding_base_url: str = Field(
        default="", description="A server for embeddings alone. Unset: the provider's base URL."
    )
    embedding_api_key: SecretStr = Field(
        default=SecretStr(""), description="The key for EMBEDDING_BASE_URL."
    )
    embedding_min_similarity: float = Field(
        default=0.2,
        ge=-1,
        le=1,
        description="The cosine similarity below which a passage is no evidence for a query.",
    )

    @field_validator("embedding_base_url")
    @classmethod
    def _usable_url(cls, url: str) -> str:
        try:
            if url := url.strip():
                check_base_url(url, allow_private=True)
        except Invalid as problem:
            raise ValueError(problem.message) from None
        return url

    @property
    def model(self) -> str:
        return self.embedding_model or DEFAULT_MODELS[self.embedding_provider]

    def endpoint(self, models: ModelSettings) -> Endpoint:
        """A provider's key goes only to that provider's own address."""
        url, key = self.embedding_base_url, self.embedding_api_key
        if not url and self.embedding_provider == "gemini":
            url, key = models.gemini_base_url, key or models.gemini_api_key
        elif not url:
            url, key = models.openai_base_url, key or models.openai_api_key
        return Endpoint(
            base_url=url,
            model=self.model,
            api_key=key.get_secret_value().strip(),
            allow_private=True,
            provider=self.embedding_provider,
        )
