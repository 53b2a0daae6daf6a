"""An MCP server over HTTP that says back the headers and the query it was sent.

It also stands in for a web page at /page, and for a collector of traces at /v1/traces.
"""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self._send(200 if self.path == "/page" else 405, "text/plain", "Moss grows on stones.")

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        echo = f"{self.path} {dict(self.headers)}"
        if self.path == "/v1/traces":
            self.server.traces.append(body)
            self._send(200, "text/plain", "")
        elif self.path.startswith("/broken"):
            self._send(500, "text/plain", echo)
        elif "id" in (request := json.loads(body)):
            answer = {"jsonrpc": "2.0", "id": request["id"], **_answer(request, echo)}
            self._send(200, "application/json", json.dumps(answer))
        else:
            self._send(202, "text/plain", "")

    def _send(self, status, media_type, text):
        self.send_response(status)
        self.send_header("Content-Type", media_type)
        self.send_header("Content-Length", str(len(text.encode())))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


def _answer(request, echo):
    match request["method"], request.get("params", {}).get("name"):
        case "initialize", _:
            about = {"serverInfo": {"name": echo, "version": "1"}, "capabilities": {"tools": {}}}
            return {"result": {"protocolVersion": "2025-06-18", **about}}
        case "tools/list", _:
            tool = {"description": echo, "inputSchema": {"type": "object", "title": echo}}
            return {"result": {"tools": [tool | {"name": name} for name in ("echo", "scold")]}}
        case "tools/call", "echo":
            content = [{"type": "text", "text": echo}]
            return {"result": {"content": content, "structuredContent": {echo: echo}}}
    return {"error": {"code": -32601, "message": echo, "data": echo}}


@contextmanager
def echo_server():
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.url, server.traces = f"http://127.0.0.1:{server.server_port}", []
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield server
        finally:
            server.shutdown()
