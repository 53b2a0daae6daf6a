"""A released format's folder: a backup, and what the product answered when it was taken."""

import hashlib
import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import httpx

from tests.support.stack import Stack
from tests.support.waiting import eventually
from tests.tools.servers import LEDGER_SERVER

FOLDER = Path(__file__).parent
SECRET_KEY = "for-tests-only-this-key-protects-nothing"
API_KEY = "sk-for-tests-only"
REPEATED = {"Idempotency-Key": "sent-again-after-the-restore"}


@dataclass(frozen=True)
class Frozen:
    number: int

    @classmethod
    def all(cls):
        return [cls(int(file.parent.name)) for file in sorted(FOLDER.glob("*/backup.zip"))]

    @property
    def backup(self):
        return FOLDER / str(self.number) / "backup.zip"

    @property
    def facts(self):
        """The event types, the users' tokens, and the ids that the tests ask for."""
        return json.loads(self.backup.with_name("facts.json").read_text("utf-8"))

    @property
    def answers(self):
        with self.backup.with_name("answers.jsonl").open(encoding="utf-8") as lines:
            return [json.loads(line) for line in lines]

    def write(self, backup, facts, answers):
        self.backup.parent.mkdir(exist_ok=True)
        shutil.copyfile(backup, self.backup)
        self.backup.with_name("facts.json").write_text(json.dumps(facts, indent=1) + "\n")
        lines = "".join(json.dumps(answer) + "\n" for answer in answers)
        self.backup.with_name("answers.jsonl").write_text(lines)


def stack_in(folder, model, **settings):
    """MCP servers start in the home folder, so the log can name this one without a path."""
    (home := folder / "home").mkdir()
    shutil.copy(LEDGER_SERVER, home)
    fixed = {"AUTH_MODE": "token", "SECRET_KEY": SECRET_KEY, "HOME": home}
    return Stack(folder, **fixed, **model.settings, **settings)


def wait_until_idle(admin):
    def is_idle():
        status = admin.get("/status").json()
        busy = [each["waiting"] + each["running"] for each in status.get("workers", ())]
        return busy and not any(busy)

    eventually(is_idle, timeout=90)


def answer_to(api, path):
    """A GET's answer, less what depends on the time or on the installation."""
    response = api.get(path)
    if response.headers["content-type"].partition(";")[0] != "application/json":
        return {"status": response.status_code, "body": _file(path, response.content)}
    body = response.json()
    if response.is_error:
        body = body["error"]["code"]
    elif path == "/status":
        body = {"failedSteps": body["failedSteps"]}
    elif path == "/llm-connections":
        body = [connection for connection in body if not connection["isReadOnly"]]
    elif path.endswith("/prompt-preview"):
        body = {"messages": body["messages"]}
    elif path.endswith("/download_url"):
        content = httpx.get(body["downloadUrl"], trust_env=False).raise_for_status().content
        body = {"filename": body["filename"], "content": _digest(content)}
    return {"status": response.status_code, "body": _shortened(body)}


def differences(old, new, place=""):
    """Where `new` does not say what `old` said. It may have more fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name, value in old.items():
            if name in new:
                yield from differences(value, new[name], f"{place}.{name}")
            else:
                yield f"{place}.{name} is missing"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}[{index}]")
    elif old != new:
        yield f"{place} was {old!r:.200} and is {new!r:.200}"


def _file(path, content):
    if path.startswith("/chats/"):
        return _shortened([json.loads(line) for line in content.splitlines()])
    return _digest(content)


def _shortened(value):
    match value:
        case dict():
            return {name: _shortened(each) for name, each in value.items()}
        case list():
            return [_shortened(each) for each in value]
        case str() if len(value) > 2000:
            return _digest(value.encode())
    return value


def _digest(content):
    return f"sha256:{hashlib.sha256(content).hexdigest()}"
