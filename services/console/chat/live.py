"""A chat's event stream as HTML: `thread` when messages change, and `draft` as a reply grows."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import dataclass

import msgspec

from schemas.chat import KIND
from schemas.chat.live import DeltaFrame, ReasoningFrame
from schemas.problems import NotFound
from services.chat.decider import CHAT
from services.chat.streaming.relay import Relay
from services.console.chat.thread import load_thread
from services.console.rendering import render
from services.console.routing import Pages
from services.console.streams import coalesced, html_event
from shared.http.call import Call
from shared.http.sse import KEEP_ALIVE, EventStream

pages = Pages()

_PAUSE_SECONDS = 0.05
_CHARS_PER_SECOND = 40_000
"""A draft is rendered whole each time, so a long one is sent less often."""


@dataclass
class Draft:
    text: str = ""
    reasoning: str = ""
    attempt: int = 0

    def add(self, delta: DeltaFrame) -> None:
        if delta.attempt != self.attempt:
            self.text, self.reasoning, self.attempt = "", "", delta.attempt
        if isinstance(delta, ReasoningFrame):
            self.reasoning = self.reasoning[: delta.offset] + delta.text
        else:
            self.text = self.text[: delta.offset] + delta.text


class _Watcher:
    """Folds the API's own stream into the reply so far, and whether anything else has changed."""

    def __init__(self) -> None:
        self.draft = Draft()
        self.is_stale = True

    async def watch(self, call: Call, chat_id: str) -> AsyncGenerator[None]:
        async with call.follow(KIND, chat_id) as feed:
            now = await call.load(CHAT, chat_id, latest=True)
            yield
            async with aclosing(Relay(call, chat_id, feed, now).chunks()) as chunks:
                async for chunk in chunks:
                    if chunk != KEEP_ALIVE:
                        self._take(chunk)
                        yield

    def _take(self, chunk: bytes) -> None:
        for event in chunk.split(b"\n\n")[:-1]:
            head, _, data = event.partition(b"\ndata: ")
            if head.endswith((b"event: delta", b"event: reasoning")):
                self.draft.add(msgspec.json.decode(data, type=DeltaFrame | ReasoningFrame))
                continue
            self.is_stale = True
            if head.endswith((b"event: message", b"event: run")):
                self.draft = Draft()


@pages.get("/chats/{chat_id}/live")
async def follow_thread(call: Call, chat_id: str) -> EventStream:
    return await EventStream.open(_updates(call, chat_id), until=call.runtime.stopping)


async def _updates(call: Call, chat_id: str) -> AsyncGenerator[bytes]:
    watcher = _Watcher()
    async with aclosing(coalesced(watcher.watch(call, chat_id), _PAUSE_SECONDS)) as changes:
        async for has_changed in changes:
            if not has_changed:
                yield KEEP_ALIVE
            elif watcher.is_stale:
                watcher.is_stale = False
                await call.read(latest=True)
                try:
                    thread = await load_thread(call, chat_id)
                except NotFound:
                    yield html_event("gone", "")
                    return
                html = await render("chat/thread.html", thread=thread, draft=watcher.draft)
                yield html_event("thread", html)
            else:
                draft = watcher.draft
                yield html_event("draft", await render("chat/draft.html", draft=draft))
                await asyncio.sleep((len(draft.text) + len(draft.reasoning)) / _CHARS_PER_SECOND)
