import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import pytest
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest

from tests.support.chats import ChatClient
from tests.support.responses import ok
from tests.support.scripted_model import Call
from tests.support.waiting import eventually


class Span(NamedTuple):
    name: str
    trace: str
    id: str
    parent: str
    attributes: dict
    """Its own and its process's."""


class Collector(ThreadingHTTPServer):
    """Receives OTLP over HTTP."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Receiver)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.spans = []
        self.headers = {}

    def trace(self, id):
        return [span for span in self.spans if span.trace == id]


class _Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        assert self.path == "/v1/traces"
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.headers = self.headers
        for process in ExportTraceServiceRequest.FromString(body).resource_spans:
            for span in (span for scope in process.scope_spans for span in scope.spans):
                ids = (span.trace_id.hex(), span.span_id.hex(), span.parent_span_id.hex())
                attributes = {
                    each.key: getattr(each.value, each.value.WhichOneof("value"))
                    for each in (*process.resource.attributes, *span.attributes)
                }
                self.server.spans.append(Span(span.name, *ids, attributes))
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def collector():
    with Collector() as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield server
        server.shutdown()


@pytest.fixture
def turn_with_a_tool(model):
    """Takes a turn in which the model asks the real mcp-server-time, and then answers."""

    def take(api, headers=None):
        model.connect(api)
        chat = ChatClient.create(api)
        server = ok(api.post("/mcp-servers", json={"name": "time", "command": "mcp-server-time"}))
        eventually(lambda: api.get(f"/mcp-servers/{server['id']}/tools").is_success, timeout=120)
        link = {"mcpServerId": server["id"]}
        ok(api.post(f"/characters/{chat.character_id}/mcp-servers", json=link))
        model.queue(Call("get_current_time", {"timezone": "Asia/Tokyo"}), "Teatime, surely.")
        reply = ok(chat.post("/turns", headers, content="What hour is it?"))
        assert reply["content"] == "Teatime, surely."
        assert "+09:00" in repr(model.requests[-1].messages)
        return chat

    return take
