"""A stdio MCP server with awkward habits, in the standard library alone so that it starts at once.

It writes each call to the file `$LEDGER_PATH`, which shows what really ran.
"""

import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

NOTE = {
    "type": "object",
    "properties": {"note": {"type": "string", "maxLength": 40}, "gate": {"type": "string"}},
    "required": ["note"],
    "additionalProperties": False,
}
READ_ONLY = {"readOnlyHint": True}
TOOLS = [
    {"name": "pay", "description": "Has a side effect.", "inputSchema": NOTE},
    {"name": "look", "inputSchema": NOTE, "annotations": READ_ONLY},
    {"name": "set", "inputSchema": NOTE, "annotations": {"idempotentHint": True}},
    *(
        {"name": name, "inputSchema": {"type": "object"}, "annotations": READ_ONLY}
        for name in ("about", "grow", "reply", "flood", "garble", "refuse", "spawn")
    ),
    {"name": "crash", "inputSchema": {"type": "object"}},
]
if "--many" in sys.argv:
    TOOLS += [{"name": f"spare{n}", "inputSchema": {"type": "object"}} for n in range(130)]
PAGE = 4
writing = threading.Lock()


def send(**message):
    with writing:
        print(json.dumps({"jsonrpc": "2.0", **message}), flush=True)


def record(line):
    if path := os.environ.get("LEDGER_PATH"):
        with open(path, "a") as ledger:
            print(line, file=ledger)


def wait_for(gate):
    while gate and not Path(gate).exists():
        time.sleep(0.01)


def text(value):
    return {"content": [{"type": "text", "text": value}]}


def call(name, arguments):
    match name:
        case "pay" | "look" | "set":
            record(f"{name} {arguments['note']}")
            wait_for(arguments.get("gate"))
            return text(f"done: {arguments['note']}")
        case "about":
            about = {"pid": os.getpid(), "env": dict(os.environ), "cwd": os.getcwd()}
            return text(json.dumps(about)) | {"structuredContent": about}
        case "grow":
            TOOLS.append({"name": "new", "inputSchema": {"type": "object"}})
            send(method="notifications/tools/list_changed")
            return text("grown")
        case "reply":
            return arguments
        case "flood":
            return text("x" * arguments["size"])
        case "garble":
            with writing:
                os.write(1, b"caf\xe9 is not UTF-8\n")
            return text(f"a{chr(arguments['code'])}b")
        case "spawn":
            return text(str(subprocess.Popen(["sleep", "60"]).pid))
        case "crash":
            record("crash")
            print(f"Crashed holding {os.environ.get('API_KEY')}", file=sys.stderr, flush=True)
            os._exit(3)
    raise LookupError(f"No {name} for {os.environ.get('API_KEY')}")


def answer(method, params):
    match method:
        case "initialize":
            record_start()
            return {
                "protocolVersion": "2025-06-18",
                "capabilities": {"tools": {"listChanged": True}},
                "serverInfo": {"name": "ledger", "version": "1"},
            }
        case "tools/list":
            start = int(params.get("cursor", 0))
            more = start + PAGE < len(TOOLS)
            end = "" if "--empty-last-cursor" in sys.argv else None
            cursor = "0" if "--endless" in sys.argv else str(start + PAGE) if more else end
            return {"tools": TOOLS[start : start + PAGE], "nextCursor": cursor}
        case "tools/call":
            return call(params["name"], params.get("arguments", {}))
    raise LookupError("Method not found")


def record_start():
    if path := os.environ.get("LEDGER_PATH"):
        with open(f"{path}.pids", "a") as pids:
            print(os.getpid(), file=pids)
        while Path(f"{path}.hold").exists():
            time.sleep(0.01)


def serve(request):
    try:
        send(id=request["id"], result=answer(request["method"], request.get("params") or {}))
    except LookupError as error:
        send(id=request["id"], error={"code": -32601, "message": str(error)})


print(f"Starting with {os.environ.get('API_KEY')}, and this line is not JSON", flush=True)
for line in sys.stdin:
    if "id" in (request := json.loads(line)):
        threading.Thread(target=serve, args=(request,), daemon=True).start()
    elif request["method"] == "notifications/cancelled":
        record("cancelled")
if "--stubborn" in sys.argv:
    time.sleep(60)
