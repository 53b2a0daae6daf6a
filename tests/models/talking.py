"""The real client, aimed at a scripted server."""

from contextlib import contextmanager

import pytest

from schemas.llm import Endpoint, ModelError, ModelMessage, ModelRequest, ToolDefinition
from shared.llm.client import ModelClient
from shared.llm.settings import ModelSettings

TOOLS = tuple(
    ToolDefinition(name=name, description=name, parameters={"type": "object"})
    for name in ("weather", "clock")
)


def says(role, content, **fields):
    return ModelMessage(role=role, content=content, **fields)


def request(*messages, model="scripted", **fields):
    return ModelRequest(model=model, messages=messages or (says("user", "Hi"),), **fields)


class Talker:
    def __init__(self, model, **settings):
        self.model = model
        self.endpoint = Endpoint(
            base_url=model.url, model="scripted", api_key=model.api_key, allow_private=True
        )
        settings = ModelSettings(_env_file=None, ai_provider="builtin", **settings)
        self.client = ModelClient(settings, [self._watch])
        self.activities = []
        self.attempts = []
        """For each attempt, its deltas as (text, reasoning)."""

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        await self.client.close()

    async def hear(self, *answers, asking=None, retries=0):
        self.model.queue(*answers)
        return await self.client.complete(
            self.endpoint,
            asking or request(tools=TOOLS),
            on_attempt=self._begin,
            on_delta=self._add,
            retries=retries,
        )

    async def fail(self, *answers, **options):
        with pytest.raises(ModelError) as failure:
            await self.hear(*answers, **options)
        return failure.value

    @property
    def streamed(self):
        return "".join(text for text, _ in self.attempts[-1])

    async def _begin(self, _sent):
        self.attempts.append([])

    async def _add(self, text, reasoning):
        self.attempts[-1].append((text, reasoning))

    @contextmanager
    def _watch(self, activity):
        self.activities.append(activity)
        yield
