"""Settings of the model step."""

from pydantic import Field

from shared.settings import FeatureSettings


class ChatSettings(FeatureSettings):
    """Chats."""

    llm_concurrency: int = Field(
        1024, ge=1, description="Replies that one process of the llm role streams at once."
    )
