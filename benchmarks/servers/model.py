"""An OpenAI-compatible model that costs almost nothing. The model's name sets its pace.

- `instant` sends 50 chunks at once, and calls the first tool on offer unless it just has.
- `slow` does the same after 200 ms.
- `paced-N` sends N tokens, 20 a second. Each is the monotonic time at which it was due.
"""

import asyncio
import sys
import time

import httptools
import msgspec
import uvloop

SLOW_SECONDS = 0.2
TOKENS_PER_SECOND = 20
WORDS = ["The ", "pilot ", "rowed ", "out ", "alone, ", "and ", "the ", "boats ", "came ", "home. "]
REPLY = "".join(WORDS * 5)


def _framed(data):
    return b"%x\r\ndata: %b\n\n\r\n" % (len(data) + 8, data)


def _chunk(finish_reason=None, **delta):
    choices = [{"index": 0, "delta": delta, "finish_reason": finish_reason}]
    chunk = {"id": "chatcmpl-1", "object": "chat.completion.chunk", "choices": choices}
    return _framed(msgspec.json.encode(chunk))


_HEAD = b"HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: chunked\r\n\r\n"
_END = _chunk("stop") + _framed(b"[DONE]") + b"0\r\n\r\n"
_WHOLE = _HEAD + b"".join(_chunk(content=word) for word in WORDS * 5) + _END
_STAMPED = _chunk(content="0" * 15 + " ").replace(b"0" * 15, b"%015.4f")


class _Message(msgspec.Struct):
    role: str


class _Request(msgspec.Struct):
    model: str
    messages: list[_Message]
    tools: list[dict] = []


def _last_speaker(request):
    return next(each.role for each in reversed(request.messages) if each.role != "system")


class ModelConnection(asyncio.Protocol):
    def connection_made(self, transport):
        self._transport, self._body = transport, b""
        self._parser = httptools.HttpRequestParser(self)
        self._later = asyncio.get_running_loop().call_later

    def data_received(self, data):
        self._parser.feed_data(data)

    def on_body(self, data):
        self._body += data

    def on_message_complete(self):
        request, self._body = msgspec.json.decode(self._body, type=_Request), b""
        if request.model == "slow":
            self._later(SLOW_SECONDS, self._transport.write, _WHOLE)
        elif request.model.startswith("paced-"):
            self._transport.write(_HEAD)
            self._trickle(time.monotonic(), int(request.model.removeprefix("paced-")))
        elif request.tools and _last_speaker(request) != "tool":
            name = request.tools[0]["function"]["name"]
            function = {"name": name, "arguments": '{"timezone": "UTC"}'}
            call = {"index": 0, "id": f"call_{time.monotonic_ns()}", "function": function}
            self._transport.write(_HEAD + _chunk(tool_calls=[call]) + _END)
        else:
            self._transport.write(_WHOLE)

    def _trickle(self, due, left):
        if self._transport.is_closing():
            return
        self._transport.write(_STAMPED % due if left else _END)
        if left:
            due += 1 / TOKENS_PER_SECOND
            self._later(due - time.monotonic(), self._trickle, due, left - 1)


async def _serve(port):
    loop = asyncio.get_running_loop()
    server = await loop.create_server(ModelConnection, "127.0.0.1", port, backlog=2048)
    await server.serve_forever()


if __name__ == "__main__":
    uvloop.run(_serve(int(sys.argv[1])))
