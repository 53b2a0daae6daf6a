"""Compares the clients' history with the log and the tool's ledger. It reads no product code."""

import json
import re
from collections import Counter, defaultdict
from typing import NamedTuple

from tests.chaos.model import reply_to

TOKEN = re.compile(r"write\d+x")
BEYOND_REPAIR = re.compile(r"while a turn was running|and then GET|The tool ran \d+ times")
TURN_ENDINGS = ("TurnCompleted", "TurnFailed", "TurnCanceled")
# Where the event that stores a write keeps its text.
_TEXTS = {
    "ItemSaved": lambda data: data["rawText"],
    "ItemCreated": lambda data: data["rawText"],
    "MessageAdded": lambda data: data["message"]["content"],
    "TurnStarted": lambda data: data["message"]["content"],
    "JobSubmitted": lambda data: data["spec"]["code"],
}
_ENDINGS = {"ItemCreated": ("ItemEnriched", "EnrichmentFailed"), "JobSubmitted": ("JobEnded",)}


class Event(NamedTuple):
    owner: str
    kind: str
    id: str
    type: str
    data: dict

    @property
    def token(self):
        return TOKEN.search(_TEXTS[self.type](self.data))[0] if self.type in _TEXTS else None


def check_log(history, events, ledger_lines):
    aggregates = defaultdict(list)
    for event in events:
        aggregates[event.owner, event.kind, event.id].append(event)
    _check_writes(history, events)
    runs = {}
    for (_, kind, _), own in aggregates.items():
        if kind == "chat":
            runs |= _check_chat(history, own)
        elif endings := _ENDINGS.get(own[0].type):
            count = sum(event.type in endings for event in own)
            history.expect(count == 1, "P4", f"{own[0].token} has {count} final events")
    _check_replies(history, runs)
    _check_ledger(history, runs, ledger_lines)


def _check_writes(history, events):
    stored = Counter(filter(None, (event.token for event in events)))
    for write in history.writes:
        allowed = {"acknowledged": {1}, "unknown": {0, 1}, "refused": {0}}[write.outcome]
        allowed = {None: allowed, "asked": {0, 1}, "acknowledged": {0}}[write.erasure]
        count = stored.pop(write.token, 0)
        history.expect(count in allowed, "P1", f"{write} is in the log {count} times")
    history.expect(not stored, "P1", f"Nobody sent {list(stored)[:5]}")


def _check_chat(history, events):
    """Gives each turn's events by its token."""
    runs, tokens, running, head = {}, {}, set(), None
    for event in events:
        data = event.data
        run_id = data["run"]["id"] if "run" in data else data.get("runId")
        if event.type in ("TurnStarted", "MessageAdded"):
            history.expect(not running, "P3", f"{event.token} came while a turn was running")
        elif run_id and event.type != "LateRequestsRecorded":
            history.expect(run_id in running, "P4", f"{event.type} after the end of run {run_id}")
        if event.type == "TurnStarted":
            running.add(run_id)
            tokens[run_id] = event.token
        elif event.type in TURN_ENDINGS:
            running.discard(run_id)
        if run_id in tokens:
            runs.setdefault(tokens[run_id], []).append(event)
        for message in messages_of(event):
            is_linked = message.get("parentId") == head
            history.expect(is_linked, "P3", f"Message {message['id']} forks chat {event.id}")
            head = message["id"]
    history.expect(not running, "P4", f"Never ended: {[tokens[each] for each in running]}")
    return runs


def messages_of(event):
    data = event.data
    return filter(None, [data.get("message"), data.get("reply"), *data.get("results", ())])


def _check_replies(history, runs):
    told = {write.token: write.reply for write in history.writes}
    for token, events in runs.items():
        reply = next(
            (e.data["reply"]["content"] for e in events if e.type == "TurnCompleted"), None
        )
        is_whole = reply is None or reply.rstrip("\ufffd") == reply_to(token)
        history.expect(is_whole, "P4", f"{token} was completed with {reply!r}")
        history.expect(told.get(token) in (None, reply), "P1", f"{token} lost its reply")


def _check_ledger(history, runs, lines):
    paid = Counter(line.removeprefix("pay ") for line in lines if line.startswith("pay "))
    for token, count in paid.items():
        history.expect(count == 1, "P5", f"The tool ran {count} times for {token}")
        is_claimed = any(event.type == "ToolStarted" for event in runs.get(token, ()))
        history.expect(is_claimed, "P5", f"The tool ran for {token} without a claim")
    fatal_calls = 0
    for token, events in runs.items():
        fatal_calls += "tool-dies" in events[0].data["message"]["content"]
        for result in (m for event in events for m in messages_of(event) if m["role"] == "tool"):
            said = json.dumps(result)
            if f"done: {token}" in said:
                history.expect(paid[token], "P5", f"{token} has a result and never ran")
            elif not re.search("OUTCOME_UNKNOWN|TIMEOUT", said):
                history.expect(not paid[token], "P5", f"{token} ran, and the model read {said}")
    crashes = lines.count("crash")
    history.expect(crashes <= fatal_calls, "P5", f"{fatal_calls} fatal calls ran {crashes} times")
