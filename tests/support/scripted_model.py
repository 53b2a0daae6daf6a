"""An OpenAI-compatible server on loopback that says what a test tells it to."""

import asyncio
import json
import re
import threading
import zlib
from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass, field

from aiohttp import web

PATIENCE = 30


class Signal:
    """Set once, from any thread. `await signal` in an async test, `signal.wait()` otherwise."""

    def __init__(self):
        self._future = Future()
        self._future.set_running_or_notify_cancel()

    def set(self):
        if not self._future.done():
            self._future.set_result(None)

    def is_set(self):
        return self._future.done()

    def wait(self, timeout=PATIENCE):
        self._future.result(timeout)

    async def until_set(self, timeout=None):
        await asyncio.wait_for(asyncio.wrap_future(self._future), timeout)

    def __await__(self):
        return self.until_set(PATIENCE).__await__()


class Gate:
    """Holds a reply at its place until `open()`. One never opened is a hang."""

    def __init__(self):
        self.reached = Signal()
        self._opened = Signal()

    def open(self):
        self._opened.set()

    async def hold(self):
        self.reached.set()
        await self._opened.until_set()


@dataclass
class Think:
    text: str


@dataclass
class Call:
    """A tool call. `name` may be just the end of an offered tool's name."""

    name: str
    arguments: dict | str = field(default_factory=dict)
    id: str | None = None


@dataclass
class Pause:
    seconds: float


class Cut:
    """Drops the connection."""


class Reply:
    """Streams its parts in order: text (a chunk each), Think, Call, Gate, Pause, Cut."""

    def __init__(self, *parts, drip=0.0, finish_reason=None, usage=(10, 5)):
        self.parts = parts
        self.drip = drip
        self.finish_reason = finish_reason or (
            "tool_calls" if any(isinstance(part, Call) for part in parts) else "stop"
        )
        prompt, completion = usage
        self.usage = {
            "prompt_tokens": prompt,
            "completion_tokens": completion,
            "total_tokens": prompt + completion,
        }


class Raw:
    """Sends exactly these bytes, a write each. Gate, Pause and Cut may stand among them."""

    def __init__(self, *parts, status=200, content_type="text/event-stream", headers=None):
        self.parts = parts
        self.status = status
        self.headers = {"Content-Type": content_type, **(headers or {})}


def json_reply(body, status=200, headers=None):
    encoded = json.dumps(body).encode()
    return Raw(encoded, status=status, content_type="application/json", headers=headers)


def error(status, message="The scripted model failed.", headers=None):
    return json_reply({"error": {"message": message}}, status, headers)


def event(payload):
    return b"data: %s\n\n" % json.dumps(payload).encode()


def chunk(finish_reason=None, **delta):
    return event({"choices": [{"index": 0, "delta": delta, "finish_reason": finish_reason}]})


DONE = b"data: [DONE]\n\n"


@dataclass
class Received:
    path: str
    headers: dict
    raw: bytes
    closed: Signal = field(default_factory=Signal)
    """Set if the client hung up before the reply's end."""

    @property
    def body(self):
        return json.loads(self.raw)

    @property
    def messages(self):
        return self.body["messages"]

    @property
    def tool_names(self):
        return [tool["function"]["name"] for tool in self.body.get("tools", [])]


class ScriptedModel:
    """Answers from the queue, and by `respond` when the queue is empty.

    An answer is a text (streamed word by word), a Call, a Reply, a Raw, or a function from
    the Received request to one of these.
    """

    api_key = "sk-scripted-7f3a9c1e5b"

    def __init__(self):
        self.respond = "Hello from the scripted model."
        self.models = ["scripted"]
        """Names to list, or a Raw to answer with."""
        self.embed = _bag_of_words
        """A function from a text to its vector, or a Raw to answer with."""
        self.requests = []
        """Chat completion requests, oldest first."""
        self.other_requests = []
        self._queue = deque()

    def queue(self, *answers):
        self._queue.extend(answers)

    def connect(self, api, **fields):
        """Make this server a connection of the client's user."""
        body = {"name": "Scripted", "baseUrl": self.url, "defaultModel": "scripted"}
        response = api.post("/llm-connections", json=body | {"apiKey": self.api_key} | fields)
        return response.raise_for_status().json()

    @property
    def settings(self):
        """Those that make this server a stack's configured provider."""
        return {
            "AI_PROVIDER": "openai",
            "AI_MODEL": "scripted",
            "OPENAI_BASE_URL": self.url,
            "OPENAI_API_KEY": self.api_key,
        }

    def __enter__(self):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        asyncio.run_coroutine_threadsafe(self._start(), self._loop).result(PATIENCE)
        return self

    def __exit__(self, *_):
        asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result(PATIENCE)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _start(self):
        app = web.Application(client_max_size=64 * 1024 * 1024)
        app.router.add_post("/v1/chat/completions", self._complete)
        app.router.add_get("/v1/models", self._list_models)
        app.router.add_post("/v1/embeddings", self._embed)
        self._runner = web.AppRunner(app, handler_cancellation=True, shutdown_timeout=0.01)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0, backlog=2048).start()
        self.url = f"http://127.0.0.1:{self._runner.addresses[0][1]}/v1"

    async def _complete(self, request):
        received = await _record(request, self.requests)
        answer = self._queue.popleft() if self._queue else self.respond
        if callable(answer):
            answer = answer(received)
        if isinstance(answer, str):
            answer = Reply(*re.findall(r"\s*\S+|\s+", answer))
        if isinstance(answer, Call):
            answer = Reply(answer)
        if isinstance(answer, Reply):
            answer = Raw(*_frames(answer, received, len(self.requests)))
        return await _send(request, received, answer)

    async def _list_models(self, request):
        received, answer = await _record(request, self.other_requests), self.models
        if not isinstance(answer, Raw):
            answer = json_reply({"data": [{"id": name} for name in answer]})
        return await _send(request, received, answer)

    async def _embed(self, request):
        received, answer = await _record(request, self.other_requests), self.embed
        if not isinstance(answer, Raw):
            vectors = enumerate(map(answer, received.body["input"]))
            answer = json_reply({"data": [{"index": i, "embedding": v} for i, v in vectors]})
        return await _send(request, received, answer)


async def _record(request, log):
    headers = {name.lower(): value for name, value in request.headers.items()}
    log.append(received := Received(request.path_qs, headers, await request.read()))
    return received


def _frames(reply, received, serial):
    calls = 0
    for part in reply.parts:
        match part:
            case str():
                yield chunk(content=part)
            case Think(text):
                yield chunk(reasoning_content=text)
            case Call(name, arguments, call_id):
                offered = (each for each in received.tool_names if each.endswith(name))
                text = arguments if isinstance(arguments, str) else json.dumps(arguments)
                call = {
                    "index": calls,
                    "id": call_id or f"call_{serial}_{calls}",
                    "type": "function",
                    "function": {"name": next(offered, name), "arguments": text},
                }
                yield chunk(tool_calls=[call])
                calls += 1
            case _:
                yield part
        if reply.drip:
            yield Pause(reply.drip)
    yield chunk(reply.finish_reason) + event({"choices": [], "usage": reply.usage}) + DONE


async def _send(request, received, raw):
    response = web.StreamResponse(status=raw.status, headers=raw.headers)
    try:
        await response.prepare(request)
        for part in raw.parts:
            match part:
                case Gate():
                    await part.hold()
                case Pause(seconds):
                    await asyncio.sleep(seconds)
                case Cut():
                    request.transport.close()
                    break
                case _:
                    await response.write(part)
    except ConnectionError:
        received.closed.set()
    except asyncio.CancelledError:
        received.closed.set()
        raise
    return response


def _bag_of_words(text):
    vector = [0.0] * 64
    for word in re.findall(r"\w+", text.lower()):
        vector[zlib.crc32(word.encode()) % len(vector)] += 1.0
    return vector
