"""Token counts without a tokenizer, since every model has its own."""

from collections.abc import Sequence

import msgspec

from schemas.llm import ModelMessage, ToolDefinition

BYTES_PER_TOKEN = 3.5
"""A little under what English takes, so that the estimate errs on the safe side."""
MESSAGE_OVERHEAD = 4
"""What a chat template puts around each message."""


def count_tokens(text: str) -> int:
    size = len(text) if text.isascii() else len(text.encode(errors="replace"))
    return -int(-size // BYTES_PER_TOKEN)


def message_tokens(message: ModelMessage) -> int:
    tokens = MESSAGE_OVERHEAD + count_tokens(message.content)
    for call in message.tool_calls:
        tokens += MESSAGE_OVERHEAD + count_tokens(call.name + call.arguments)
    return tokens


def tool_tokens(tools: Sequence[ToolDefinition]) -> int:
    return count_tokens(msgspec.json.encode(tools).decode()) if tools else 0
