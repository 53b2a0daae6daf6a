"""What servers send. Nearly every field is missing or null on some server."""

import json
from typing import Any, TypeVar

import msgspec

from schemas.base import JsonObject

T = TypeVar("T")

_decode_object = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode


class Function(msgspec.Struct):
    name: str | None = None
    arguments: Any = None


class CallPiece(msgspec.Struct):
    index: int | None = None
    id: str | int | None = None
    function: Function | None = None
    extra_content: JsonObject | None = None


class Part(msgspec.Struct):
    """Mistral's reasoning models send content as a list of these."""

    text: str | None = None
    thinking: "str | list[Part] | None" = None


class Delta(msgspec.Struct, gc=False):
    content: str | list[Part] | None = None
    refusal: str | None = None
    reasoning_content: str | None = None
    reasoning: str | None = None
    reasoning_details: list[JsonObject] | None = None
    extra_content: JsonObject | None = None
    tool_calls: list[CallPiece] | None = None


class Choice(msgspec.Struct, gc=False):
    delta: Delta | None = None
    message: Delta | None = None
    finish_reason: str | None = None
    error: Any = None


class TokenCounts(msgspec.Struct):
    prompt_tokens: int | None = None
    completion_tokens: int | None = None
    total_tokens: int | None = None


class Chunk(msgspec.Struct, gc=False):
    """One event of a stream, or a whole reply that was not streamed."""

    choices: list[Choice] | None = None
    usage: TokenCounts | None = None
    error: Any = None
    object: str | None = None


class ListedModel(msgspec.Struct):
    id: str


class ModelList(msgspec.Struct):
    data: list[ListedModel] | None


class Embedding(msgspec.Struct):
    embedding: list[float]
    index: int | None = None


class Embeddings(msgspec.Struct):
    data: list[Embedding]


def decode(data: bytes, decoder: msgspec.json.Decoder[T]) -> T | None:
    """`None` if the data is not of the decoder's type."""
    try:
        return decoder.decode(data)
    except (ValueError, RecursionError):
        pass
    # msgspec is the faster, but refuses half a surrogate pair, bad UTF-8 and raw control codes.
    try:
        loose = json.loads(data.decode("utf-8-sig", "replace"), strict=False)
        return msgspec.convert(loose, decoder.type, strict=False)
    except (ValueError, RecursionError):
        return None


def is_json_object(text: str) -> bool:
    try:
        _decode_object(text)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return False
    return True
