"""Completions, model lists and embeddings, with retries and adaptation to the server."""

import time
from collections.abc import Awaitable, Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeVar

import msgspec
import tenacity

from schemas.base import JsonObject
from schemas.llm import Dialect, Endpoint, ModelError, ModelReply, ModelRequest, Sent
from shared.llm.body import build_body
from shared.llm.dialects import KnownDialects, adapt
from shared.llm.failures import Refusal, not_understood
from shared.llm.reply import ReplyReader
from shared.llm.scrubbing import scrub
from shared.llm.settings import ModelSettings
from shared.llm.wire import Embeddings, ListedModel, ModelList, decode
from shared.observer import Activity, Observer, observed

if TYPE_CHECKING:
    from shared.llm.transport import Transport

T = TypeVar("T")
OnAttempt = Callable[[Sent], Awaitable[None]]
OnDelta = Callable[[str, str], Awaitable[None]]

MAX_RETRY_WAIT = 60
# Gemini takes no more than this many texts in one request.
_EMBEDDING_BATCH = 100
_BACKOFF = tenacity.wait_exponential(multiplier=0.25, max=8) + tenacity.wait_random(0, 0.25)
_MODELS = msgspec.json.Decoder[ModelList | list[ListedModel]](ModelList | list[ListedModel])
_EMBEDDINGS = msgspec.json.Decoder(Embeddings)


class ModelClient:
    """Every method raises only `ModelError`. Cancelling its task closes the request."""

    def __init__(self, settings: ModelSettings, observers: Sequence[Observer] = ()) -> None:
        self.configured = settings.endpoint()
        """The provider that the operator chose."""
        self._settings = settings
        self._observers = observers
        self._dialects = KnownDialects()

    @cached_property
    def _transport(self) -> "Transport":
        from shared.llm.transport import Transport  # A process that calls no model spares aiohttp.

        return Transport(self._settings)

    async def complete(
        self,
        endpoint: Endpoint,
        request: ModelRequest,
        *,
        on_attempt: OnAttempt | None = None,
        on_delta: OnDelta | None = None,
        retries: int = 2,
    ) -> ModelReply:
        """Get one whole reply.

        `on_attempt` is called before each try, and voids the text so far. `on_delta` gets the
        text and the reasoning of each network read.
        """
        known = self._dialects.recall(endpoint, request.model)
        sent = Sent(body=build_body(request, known), dialect=known)

        async def converse() -> ModelReply:
            nonlocal sent
            while True:
                if on_attempt:
                    await on_attempt(sent)
                try:
                    return await self._attempt(endpoint, request, sent, on_delta)
                except Refusal as refusal:
                    if not (adapted := _reworded(request, sent, refusal)):
                        raise
                    sent = adapted

        try:
            reply = await _retrying(converse, retries)
        except ModelError as error:
            error.sent = sent
            raise
        if sent.dialect != known:
            self._dialects.remember(endpoint, request.model, sent.dialect)
        return reply

    async def resend(self, endpoint: Endpoint, body: JsonObject) -> ModelReply:
        """Send a recorded body to the endpoint's own model, changing nothing else."""
        sent = Sent(body=msgspec.json.encode(body | {"model": endpoint.model}), dialect=Dialect())
        request = ModelRequest(model=endpoint.model, messages=())
        return await self._attempt(endpoint, request, sent, None)

    async def models(self, endpoint: Endpoint) -> list[str]:
        listed = await self._fetch(endpoint, "models", None, _MODELS, "a model list")
        entries = listed if isinstance(listed, list) else listed.data or []
        return sorted({scrub(entry.id, endpoint.api_key) for entry in entries})

    async def embed(
        self, endpoint: Endpoint, model: str, texts: Sequence[str]
    ) -> list[list[float]]:
        """One vector for each text, in the same order."""
        vectors: list[list[float]] = []
        for start in range(0, len(texts), _EMBEDDING_BATCH):
            batch = texts[start : start + _EMBEDDING_BATCH]
            vectors += await self._embed_batch(endpoint, model, batch)
        if len(vectors) != len(texts) or len({len(vector) for vector in vectors}) > 1:
            raise ModelError("The server did not give one embedding of one size for each text.")
        return vectors

    async def close(self) -> None:
        if "_transport" in vars(self):
            await self._transport.close()

    async def _attempt(
        self,
        endpoint: Endpoint,
        request: ModelRequest,
        sent: Sent,
        on_delta: OnDelta | None,
    ) -> ModelReply:
        facts: dict[str, str | int | float] = {"provider": endpoint.provider, "outcome": "canceled"}
        started = time.monotonic()

        async def deliver(text: str, reasoning: str) -> None:
            if text or reasoning:
                facts.setdefault("first_token_seconds", time.monotonic() - started)
                if on_delta:
                    await on_delta(text, reasoning)

        with observed(self._observers, Activity("model", request.model, facts, request)) as call:
            try:
                reply = await self._exchange(endpoint, request, sent, deliver)
            except Exception:
                facts["outcome"] = "failed"
                raise
            facts["outcome"], call.output = "success", reply
            if usage := reply.usage:
                facts |= {"input_tokens": usage.prompt, "output_tokens": usage.completion}
            return reply

    async def _exchange(
        self, endpoint: Endpoint, request: ModelRequest, sent: Sent, deliver: OnDelta
    ) -> ModelReply:
        transport, reader = self._transport, ReplyReader(request, endpoint.api_key)
        async with await transport.open(endpoint, "chat/completions", sent.body) as got:
            while not reader.saw_done:
                try:
                    data = await transport.read(got)
                except ModelError:
                    if not reader.is_whole:
                        raise
                    break  # Only the token counts are lost.
                if not data:
                    break
                await deliver(*reader.feed(data))
            await transport.linger(got)
        await deliver(*reader.flush())
        return reader.reply(sent)

    async def _embed_batch(
        self, endpoint: Endpoint, model: str, texts: Sequence[str]
    ) -> list[list[float]]:
        body = msgspec.json.encode({"model": model, "input": texts})
        fetch = partial(self._fetch, endpoint, "embeddings", body)
        answer = await _retrying(partial(fetch, _EMBEDDINGS, "a list of embeddings"), retries=2)
        return [each.embedding for each in sorted(answer.data, key=lambda each: each.index or 0)]

    async def _fetch(
        self,
        endpoint: Endpoint,
        route: str,
        body: bytes | None,
        decoder: msgspec.json.Decoder[T],
        expected: str,
    ) -> T:
        async with await self._transport.open(endpoint, route, body) as response:
            data = await self._transport.read_all(response)
        if (answer := decode(data, decoder)) is not None:
            return answer
        if b'"error"' in data[:100]:
            raise Refusal(200, data.decode(errors="replace"), endpoint.api_key, {})
        raise not_understood(expected)


def _reworded(request: ModelRequest, sent: Sent, refusal: Refusal) -> Sent | None:
    """Dialects only grow, and have an end, so a server cannot keep this going."""
    dialect = sent.dialect
    while dialect := adapt(request, dialect, refusal):
        if (body := build_body(request, dialect)) != sent.body:
            return Sent(body=body, dialect=dialect)
    return None


async def _retrying(call: Callable[[], Awaitable[T]], retries: int) -> T:
    return await tenacity.AsyncRetrying(
        retry=tenacity.retry_if_exception(_is_worth_retrying),
        stop=tenacity.stop_after_attempt(retries + 1),
        wait=_pause,
        reraise=True,
    )(call)


def _is_worth_retrying(error: BaseException) -> bool:
    if not isinstance(error, ModelError):
        return False
    return error.transient and (error.retry_after or 0) <= MAX_RETRY_WAIT


def _pause(state: tenacity.RetryCallState) -> float:
    error = state.outcome.exception() if state.outcome else None
    asked = error.retry_after if isinstance(error, ModelError) else None
    return (asked or 0) + _BACKOFF(state)
