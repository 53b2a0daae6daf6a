"""Notes, tags, files and jobs."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.formats.frozen import REPEATED
from tests.sandbox.running import run
from tests.support.responses import ok
from tests.support.scripted_model import error
from tests.support.vault import attach, capture, initiate, save, settled

_ENRICHMENT = {
    "title": "Tomatoes",
    "summary": "They need compost.",
    "suggested_tags": ["garden", "compost"],
    "source_type": "NOTE",
}


class _Page(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.visits += 1
        self.send_response(200 if self.server.visits > 1 else 404)
        self.send_header("Content-Type", "text/plain")
        self.end_headers()
        self.wfile.write(b"Tomatoes ripen from the inside out.")

    def log_message(self, *_):
        pass


@contextmanager
def flaky_site():
    """Gives the host of a page that is missing at the first visit."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Page) as server:
        server.visits = 0
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def notes(story, site):
    api = story.api
    story.model.respond = json.dumps(_ENRICHMENT)
    kept, merged, deleted = (story.post("/tags", name=name)["id"] for name in ("Küche", "b", "c"))

    item = settled(api, capture(api, tagIds=[merged, deleted]))
    accepted, rejected = ([each["id"]] for each in item["suggestedTags"])
    review = {"acceptedSuggestionIds": accepted, "rejectedSuggestionIds": rejected}
    story.patch(f"/items/{item['id']}", action="confirm", summary="Compost.", **review)
    story.patch(f"/items/{item['id']}", title="On tomatoes", originalText="Water the tomatoes.")
    story.patch(f"/tags/{kept}", name="Kitchen", color="red")
    story.post("/tags/merge", sourceTagIds=[merged], targetTagId=kept)
    story.delete(f"/tags/{deleted}")

    story.model.queue(error(401), error(401))
    failed, retried = settled(api, capture(api)), settled(api, capture(api))
    link = settled(api, story.post("/items/from-url", url=f"http://{site}/tomatoes"))
    assert {failed["status"], retried["status"], link["status"]} == {"FAILED"}
    for each in (retried, link):
        story.post(f"/items/{each['id']}/retry")
        assert settled(api, each)["status"] == "READY_TO_CONFIRM"

    discarded, erased = (f"/items/{save(api)['id']}" for _ in range(2))
    for path in (discarded, erased):
        story.patch(path, action="discard")
    story.unlisted.append(discarded)
    story.erase(erased)

    attach(api, item, b"Attached bytes.\n")
    story.erase(f"/uploads/{ok(initiate(api))['uploadId']}")
    # Over 256 KB, so that its event's data is a blob.
    long_note = "---\ntags: [long]\ncreated: 2020-02-29\n---\n" + "The tide turns. " * 20_000
    story.import_file("Tides.md", long_note.encode())
    body = {"rawText": "Saved once.", "enrich": False}
    story.facts["repeatedId"] = ok(api.post("/items", json=body, headers=REPEATED))["id"]


def jobs(story):
    job = run(story.api, "sort names | tee sorted.txt", "shell", files={"names": "b\na\n"})
    story.post(f"/jobs/{job['id']}/artifacts/{job['artifacts'][0]['id']}/promote")
    story.erase(f"/jobs/{run(story.api, 'true', 'shell')['id']}")
