"""A chat as a client sees it."""

from contextlib import contextmanager

from tests.support.responses import ok
from tests.support.sse import read_events
from tests.support.waiting import eventually


class ChatClient:
    def __init__(self, api, id):
        self.api, self.id, self.path = api, id, f"/chats/{id}"

    @classmethod
    def create(cls, api, character=None, **fields):
        """With a new character of these fields."""
        character_id = ok(api.post("/characters", json={"name": "Ada", **(character or {})}))["id"]
        made = ok(api.post("/chats", json={"characterId": character_id, **fields}), 201)
        chat = cls(api, made["chat"]["id"])
        chat.character_id = character_id
        return chat

    def through(self, api):
        return ChatClient(api, self.id)

    def get(self, path="", **params):
        return ok(self.api.get(self.path + path, params=params))

    def post(self, path, headers=None, **body):
        return self.api.post(self.path + path, json=body, headers=headers)

    def patch(self, path="", **body):
        return self.api.patch(self.path + path, json=body)

    def delete(self, path=""):
        return self.api.delete(self.path + path)

    def say(self, content):
        """Take a turn and give its reply."""
        return ok(self.post("/turns", content=content), 201)

    def start(self, content):
        """Begin a turn and give its run."""
        return ok(self.post("/turns", {"Prefer": "respond-async"}, content=content), 202)

    def store(self, role, content, **fields):
        return ok(self.post("/messages", role=role, content=content, **fields), 201)

    def ended(self, run, **patience):
        def final():
            now = self.get(f"/runs/{run['id']}")
            return now["status"] != "running" and now

        return eventually(final, **patience)

    def texts(self, path="/messages", **params):
        return [message["content"] for message in self.get(path, **params)]

    @contextmanager
    def events(self, last_id=None):
        headers = {"Last-Event-ID": last_id} if last_id else {}
        with self.api.stream("GET", f"{self.path}/events", headers=headers) as response:
            yield read_events(response)

    @contextmanager
    def stream(self, content, **headers):
        options = {
            "json": {"content": content},
            "headers": {"Accept": "text/event-stream"} | headers,
        }
        with self.api.stream("POST", f"{self.path}/turns", **options) as response:
            yield read_events(response)


def until_run_ends(events):
    seen = []
    for event in events:
        seen.append(event)
        if event.event == "run" and event.data["run"]["status"] != "running":
            return seen
    raise AssertionError(f"The stream ended before the run did: {seen}")


def until_text(events, text):
    seen = []
    while streamed(seen) != text:
        seen.append(next(events))
    return seen


def streamed(events, name="delta"):
    """The text of the last attempt. Fails on any gap or repeat."""
    attempts = {}
    for delta in (event.data for event in events if event.event == name):
        known = attempts.get(delta["attempt"], "")
        assert delta["offset"] == len(known)
        assert delta["attempt"] >= max(attempts, default=0)
        attempts[delta["attempt"]] = known + delta["text"]
    return attempts[max(attempts)] if attempts else ""
