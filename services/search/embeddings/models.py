"""Embedding models: one in this process, or one behind a server."""

import asyncio
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Protocol, TypeVar

import regex
import structlog

from schemas.llm import Endpoint
from schemas.problems import Unavailable
from services.search.settings import DEFAULT_MODELS
from shared.llm.client import ModelClient

T = TypeVar("T")
Vector = list[float]

# Not the lowest priority: a thread that is starved while it holds the GIL stalls its process.
_NICENESS = 10
_LOAD_PATIENCE = 2
_SECONDS_BETWEEN_LOADS = 30
_LATIN = regex.compile(r"\p{Latin}+")
_OTHER_LETTER = regex.compile(r"[\p{L}--\p{Latin}]", regex.V1)

logger = structlog.get_logger()


class Model(Protocol):
    """Gives unit vectors, or raises a `Problem` that says why it cannot."""

    async def embed_query(self, query: str) -> Vector: ...

    async def embed_passages(self, texts: Sequence[str]) -> list[Vector]: ...


class ServedModel:
    def __init__(self, client: ModelClient, endpoint: Endpoint) -> None:
        self._client = client
        self._endpoint = endpoint

    async def embed_query(self, query: str) -> Vector:
        return (await self.embed_passages([query]))[0]

    async def embed_passages(self, texts: Sequence[str]) -> list[Vector]:
        vectors = await self._client.embed(self._endpoint, self._endpoint.model, texts)
        return [_unit(vector) for vector in vectors]


class LocalModel:
    """Fetched and loaded when first needed. Passages are embedded at a low priority."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._loading: asyncio.Future[Callable[[str], Vector] | str] | None = None
        self._began = 0.0

    async def embed_query(self, query: str) -> Vector:
        # To this model, any two texts in a script that it does not know look alike.
        is_foreign = len(_OTHER_LETTER.findall(query)) > 2 * len(_LATIN.findall(query))
        if is_foreign and self._name == DEFAULT_MODELS["local"]:
            raise Unavailable("The embedding model understands English only.")
        loading = self._load()
        await asyncio.wait(
            [loading], timeout=max(0, self._began + _LOAD_PATIENCE - time.monotonic())
        )
        if not loading.done():
            raise Unavailable("The embedding model is still being fetched.")
        return _unit(await asyncio.to_thread(await self._encoder(), query))

    async def embed_passages(self, texts: Sequence[str]) -> list[Vector]:
        encode = await self._encoder()

        def encode_all() -> list[Vector]:
            if sys.platform == "linux":  # Elsewhere a priority is the whole process's.
                thread = (os.PRIO_PROCESS, threading.get_native_id())
                os.setpriority(*thread, os.getpriority(*thread) + _NICENESS)
            return [_unit(encode(text)) for text in texts]

        return await _in_own_thread(encode_all)

    async def _encoder(self) -> Callable[[str], Vector]:
        loaded = await asyncio.shield(self._load())
        if isinstance(loaded, str):
            raise Unavailable(loaded)
        return loaded

    def _load(self) -> "asyncio.Future[Callable[[str], Vector] | str]":
        loading, now = self._loading, time.monotonic()
        has_failed = loading is not None and loading.done() and isinstance(loading.result(), str)
        if loading is None or (has_failed and now > self._began + _SECONDS_BETWEEN_LOADS):
            loading = self._loading = _in_own_thread(self._encoder_or_reason)
            self._began = now
        return loading

    def _encoder_or_reason(self) -> Callable[[str], Vector] | str:
        try:
            from services.search.embeddings.onnx import Encoder

            return Encoder(self._name).encode
        except Exception as error:
            logger.warning("embedding_model_missing", model=self._name, reason=repr(error)[:300])
            return "The embedding model could not be fetched or loaded; the server's log says why."


def _unit(vector: Vector) -> Vector:
    length = math.hypot(*vector) or 1
    return [round(each / length, 7) for each in vector]


def _in_own_thread(work: Callable[[], T]) -> "asyncio.Future[T]":
    """Unlike a pool's thread, this one may change its priority and never holds up a shutdown."""
    outcome: Future[T] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return asyncio.wrap_future(outcome)
