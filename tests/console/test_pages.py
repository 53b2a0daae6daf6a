"""Every page and sheet, without a browser, filled with text that would be harmful as markup."""

import html
import re

import httpx
import pytest
from bs4 import BeautifulSoup

from services.features import load_extensions
from tests.support.chats import ChatClient
from tests.support.responses import ok
from tests.support.scripted_model import Call, Reply, Think
from tests.support.waiting import eventually
from tests.tools.servers import Ledger, add_server

TEXT = "\"'><x-bad x-bad=1>{{7*7}}"
FIELDS = ("name", "description", "persona", "scenario", "greeting", "creatorNotes", "avatarPath")
CSP = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self';"


@pytest.fixture
def web(stack, api):
    options = {"trust_env": False, "verify": False, "timeout": 60}
    with httpx.Client(base_url=stack.url, headers=api.headers, **options) as client:
        yield client


@pytest.fixture
def ids(api, model, tmp_path):
    def make(path, **body):
        return ok(api.post(path, json=body))["id"]

    character = make("/characters", **dict.fromkeys(FIELDS, TEXT))
    book = make("/lorebooks", name=TEXT, description=TEXT, isGlobal=True)
    preset = make("/presets", title=TEXT, content=TEXT)
    server = add_server(api, name=TEXT, **Ledger(tmp_path).server(TEXT))["id"]
    make(f"/characters/{character}/mcp-servers", mcpServerId=server)
    note = make("/items", rawText=TEXT, enrich=False)
    make("/items", rawText=TEXT)
    ok(api.patch("/auth/me/profile", json={"nickname": TEXT}))
    ids = {
        "character_id": character,
        "lorebook_id": book,
        "lore_entry": make(f"/lorebooks/{book}/entries", comment=TEXT, content=TEXT, constant=True),
        "entry_id": make(f"/characters/{character}/prompt-stack", presetId=preset),
        "preset_id": preset,
        "persona_id": make("/user-personas", name=TEXT, prompt=TEXT, isDefault=True),
        "connection_id": model.connect(api, name=TEXT, defaultModel=TEXT)["id"],
        "server_id": server,
        "item_id": note,
        "tag_id": ok(api.patch(f"/items/{note}", json={"tags": [TEXT]}))["tags"][0]["id"],
        "job_id": api.post("/jobs", json={"language": "shell", "code": f"#{TEXT}"})
        .json()
        .get("id"),
        "user:path": api.headers["X-Dev-User-Id"],
    }
    chat = ChatClient(api, ok(api.post("/chats", json={"characterId": character}))["chat"]["id"])
    calls = Call("look", {"note": TEXT}), Call("pay", {"note": TEXT, TEXT: [TEXT]})
    model.queue(Reply(Think(TEXT), TEXT, calls[0]), TEXT, calls[1])
    reply = chat.say(TEXT)
    chat.start(TEXT)
    eventually(lambda: ok(api.get("/approvals")))
    return ids | {"chat_id": chat.id, "message_id": reply["id"], "run_id": reply["runId"]}


def console_paths():
    routes = [
        r for r in load_extensions().routes if r.handler.__module__.startswith("services.console")
    ]
    paths = [route.paths[0] for route in routes if route.method == "GET" and not route.can_stream]
    return [path for path in paths if not path.startswith(("/static", "/vault/attachments"))]


def test_no_page_takes_text_for_markup_or_needs_what_the_policy_forbids(web, ids):
    icons = web.get(re.search(r'"(/static/\w+/vendor/icons.svg)', web.get("/").text)[1]).text
    query = {"before": ids["message_id"]}
    showing = set()
    for template in console_paths():
        path = template.replace("entries/{entry_id}", "entries/{lore_entry}")
        if "{job_id}" in path and not ids["job_id"]:
            continue  # This machine cannot isolate jobs.
        answer = web.get(re.sub(r"{(.*?)}", lambda name: ids[name[1]], path), params=query)
        assert answer.status_code == 200, template
        assert answer.headers["content-security-policy"].startswith(CSP)
        page = BeautifulSoup(answer.text, "html.parser")
        assert not page.select("x-bad, [x-bad], [style], style, script:not([src])"), template
        assert all(tag["src"].startswith("/static/") for tag in page.select("[src]")), template
        for icon in page.select("use"):
            assert f'id="{icon["href"].partition("#")[2]}"' in icons
        if "<x-bad" in html.unescape(str(page.main or page)):
            showing.add(template)
    assert {"/chats/{chat_id}", "/chats/{chat_id}/runs/{run_id}", "/vault/library"} <= showing


@pytest.mark.parametrize(
    "path", ["/chats", "/characters", "/presets", "/vault/library", "/vault/tags"]
)
@pytest.mark.parametrize("text", [TEXT, "#", " ", "\0%_\\"])
def test_any_search_gives_a_page(web, path, text):
    answer = web.get(path, params={"q": text})
    assert answer.status_code == 200
    assert "<x-bad" not in answer.text


def test_another_users_things_are_not_found(web, other_api):
    chat = ChatClient.create(other_api)
    answer = web.get(f"/chats/{chat.id}")
    assert (answer.status_code, answer.headers["content-type"][:9]) == (404, "text/html")
    assert "Chat not found." in answer.text


def test_assets_are_cached_only_under_their_own_version(web):
    address = re.search(r'"(/static/\w+/js/main.js)"', web.get("/").text)[1]
    assert "immutable" in web.get(address).headers["cache-control"]
    assert web.get("/static/older/js/main.js").headers["cache-control"] == "no-store"
    assert web.get("/static/older/..%2Fassets.py").status_code == 404
