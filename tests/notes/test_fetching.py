import gzip
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from schemas.problems import Forbidden
from schemas.vault.items import Link
from services.transfer.notes.fetching import MAX_PAGE_BYTES, fetch
from services.transfer.notes.settings import FetchSettings
from shared.workers.worker import Fatal, StepError
from tests.support.documents import pdf_of, sample
from tests.support.responses import ok
from tests.support.vault import capture, refused, settled


class Pages(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.visits.append(self.path)
        status, headers, body = self.server.pages.get(self.path, (404, {}, b""))
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    with ThreadingHTTPServer(("127.0.0.1", 0), Pages) as server:
        server.host = f"127.0.0.1:{server.server_port}"
        server.url, server.visits = f"http://{server.host}", []
        server.pages = {"/bees": (200, {"Content-Type": "text/html"}, sample("page.html"))}
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def site():
    with serving() as server:
        yield server


def save_url(api, url, **fields):
    return settled(api, ok(api.post("/items/from-url", json={"url": url, **fields}), 201))


def test_a_saved_address_becomes_its_article(api, site):
    site.pages["/short"] = (302, {"Location": "/bees"}, b"")
    item = save_url(api, f"{site.url}/short", allowPrivate=True)
    assert (item["status"], item["title"]) == ("READY_TO_CONFIRM", "Keeping bees in the city")
    assert (item["sourceType"], item["sourceUrl"]) == ("ARTICLE", f"{site.url}/short")
    assert "says Renée" in item["rawText"]
    assert item["suggestedTags"][0]["name"] in ("bees", "hive")


def test_a_failed_fetch_gives_its_reason_and_can_be_retried(api, site):
    item = save_url(api, f"{site.url}/paper", allowPrivate=True)
    assert item["failureReason"] == "The site answered with status 404."
    site.pages["/paper"] = (200, {"Content-Type": "application/pdf"}, pdf_of("Results"))
    ok(api.post(f"/items/{item['id']}/retry"), 200)
    item = settled(api, item)
    assert (item["rawText"], item["title"], item["failureReason"]) == ("Results", "paper", None)


def test_a_private_address_is_not_fetched_unless_allowed(api, site):
    item = save_url(api, f"{site.url}/bees")
    assert (item["status"], site.visits) == ("FAILED", [])
    assert "not a public address" in item["failureReason"]


def test_a_note_that_is_an_unreachable_address_stays_a_note(api, site):
    item = settled(api, capture(api, f"{site.url}/bees"))
    assert (item["status"], item["rawText"]) == ("READY_TO_CONFIRM", f"{site.url}/bees")
    assert (item["title"], item["sourceType"], site.visits) == (f"{site.host}/bees", "NOTE", [])


@pytest.mark.parametrize("form", ["ftp://{}/", "{}/bees", "http://me:secret@{}/bees"])
def test_a_bad_address_is_refused_at_once(api, site, form):
    body = {"url": form.format(site.host)}
    refused(api.post("/items/from-url", json=body), 422, "VALIDATION_ERROR")


async def test_an_allowed_host_cannot_redirect_to_another_private_one(site):
    settings = FetchSettings(fetch_allowed_hosts=[site.host])
    with serving() as inner:
        site.pages["/away"] = (302, {"Location": f"{inner.url}/bees"}, b"")
        with pytest.raises(Forbidden):
            await fetch(Link(url=f"{site.url}/away"), settings)
        assert (site.visits, inner.visits) == (["/away"], [])


@pytest.mark.parametrize(
    ("status", "headers", "error", "cause"),
    [
        (302, {"Location": "/odd"}, Fatal, "redirects more than 10 times"),
        (302, {"Location": "http://["}, Fatal, "cannot be read"),
        (503, {}, StepError, "status 503"),
        (200, {"Content-Type": "video/mp4"}, Fatal, "gives video/mp4"),
        (200, {"Content-Type": "text/html", "Content-Encoding": "gzip"}, Fatal, "over the limit"),
    ],
)
async def test_a_site_that_gives_no_page(site, status, headers, error, cause):
    body = gzip.compress(bytes(MAX_PAGE_BYTES + 1), 1) if "Content-Encoding" in headers else b""
    site.pages["/odd"] = (status, headers, body)
    with pytest.raises(StepError, match=cause) as raised:
        await fetch(Link(url=f"{site.url}/odd", allow_private=True), FetchSettings())
    assert raised.type is error
