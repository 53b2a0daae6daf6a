"""A model that misbehaves as each message tells it to, and asks for tools that do the same."""

import asyncio
import hashlib
import json
import re
from collections import Counter

from tests.support.scripted_model import Call, Cut, Gate, Reply, ScriptedModel, error

IDLE_SECONDS = 2
TOOL_SECONDS = 2
# How often a turn asks for each. A `once` fault is gone when the request is sent again.
SCRIPTS = {
    "plain": 30,
    "awkward": 2,
    "drip": 4,
    "hang-once": 1,
    "err-once": 2,
    "err-always": 1,
    "cut-once": 2,
    "tool": 8,
    "tool-slow": 8,
    "tool-hangs": 1,
    "tool-dies": 1,
}
_ORDER = re.compile(r"(write\d+x) does ([a-z-]+)")


def reply_to(token):
    return f"Reply to {token} in a few words."


class Model(ScriptedModel):
    def __init__(self, gates):
        super().__init__()
        self.respond = self._answer
        self.digests = set()
        """Of every body that was received."""
        self.calls = Counter()
        self.scripts = Counter()
        self._gates = gates
        gates.mkdir()

    def _answer(self, received):
        self.requests.clear()
        self.digests.add(hashlib.sha256(received.raw).hexdigest())
        messages = [each for each in received.messages if each["role"] != "system"]
        asked = next(each["content"] for each in reversed(messages) if each["role"] == "user")
        token, script = _ORDER.findall(asked)[-1]
        self.calls[token] += 1
        if messages[-1]["role"] == "tool" or (script.endswith("-once") and self.calls[token] > 1):
            script = "plain"
        self.scripts[script] += 1
        if "response_format" in received.body:
            text = json.dumps({"title": token, "summary": "A note.", "tags": ["chaos"]})
        else:
            text = reply_to(token)
        return self._perform(script, token, text)

    def _perform(self, script, token, text):
        match script:
            case "plain":
                return text
            case "awkward":
                return Reply(text, "\x00\ud800")
            case "drip":
                return Reply(*text, drip=0.02)
            case "hang-once":
                return Reply("Half a", Gate())
            case "err-once" | "err-always":
                return error(500, f"No luck with the key {self.api_key}.")
            case "cut-once":
                return Reply("Half a", Cut())
            case "tool":
                return Call("pay", {"note": token})
            case "tool-slow" | "tool-hangs":
                gate = self._gates / token
                seconds = 0.7 if script == "tool-slow" else TOOL_SECONDS + 2
                asyncio.get_running_loop().call_later(seconds, gate.touch)
                return Call("pay", {"note": token, "gate": str(gate)})
            case "tool-dies":
                return Call("crash")
