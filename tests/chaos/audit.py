"""Compares what the API shows with the log, once everything has come to rest."""

import asyncio
import json
from itertools import count

from tests.chaos.checker import TOKEN, TURN_ENDINGS, messages_of

_SAMPLED_RUNS = 50


async def audit_user(history, api, chat, events, model):
    """`events` are this user's."""
    notes = sorted(event.token for event in events if event.type == "ItemSaved")
    listed = sorted([TOKEN.search(row["rawText"])[0] async for row in _library(api)])
    history.expect(listed == notes, "P2", f"The library is off by {set(listed) ^ set(notes)}")
    logged = [m["id"] for event in events if event.kind == "chat" for m in messages_of(event)]
    shown = [message["id"] async for message in _messages(api, chat)]
    history.expect(shown == logged, "P2", f"{chat} is off by {set(shown) ^ set(logged)}")
    completed = [e.data["run"]["id"] for e in events if e.type == TURN_ENDINGS[0]]
    for run_id in completed[:: len(completed) // _SAMPLED_RUNS + 1]:
        requests = await api.get(f"{chat}/runs/{run_id}/requests")
        is_exact = all(each["verified"] and each["sha256"] in model.digests for each in requests)
        history.expect(requests and is_exact, "P7", f"Run {run_id} cannot show what it sent")


async def audit_installation(history, api, stack, events, model, ledger):
    status = await api.get("/status")
    history.expect(not status["failedSteps"], "P4", f"Given up: {status['failedSteps']}")
    history.expect(not status["unappliedEvents"], "P9", f"Skipped: {status['unappliedEvents']}")
    before = (model.calls.total(), ledger.calls)
    verified = await asyncio.to_thread(stack.cli, "verify", timeout=600)
    history.expect(verified.returncode == 0, "P6", verified.stdout + verified.stderr[-2000:])
    history.expect((model.calls.total(), ledger.calls) == before, "P6", "A rebuild made calls")
    logs = stack.logs()
    for name, text in {"an event": json.dumps(events), "a log line": logs}.items():
        history.expect(model.api_key not in text, "P8", f"The model's key is in {name}")
    crashes = [line for line in logs.splitlines() if "Traceback" in line]
    history.expect(not crashes, "answers", f"{len(crashes)} tracebacks, such as {crashes[:1]}")


async def _library(api):
    cursor = ""
    while cursor is not None:
        page = await api.get(f"/library?limit=100{cursor and f'&cursor={cursor}'}")
        for row in page["items"]:
            yield row
        cursor = page["pagination"]["cursor"] if page["pagination"]["hasMore"] else None


async def _messages(api, chat):
    for offset in count(0, 1000):
        if not (page := await api.get(f"{chat}/messages?limit=1000&offset={offset}")):
            return
        for message in page:
            yield message
