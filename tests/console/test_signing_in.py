"""A first visit and the session, on an installation that takes tokens."""

import re

import httpx
import pytest
from playwright.sync_api import expect

from tests.support.stack import Stack

FRIEND = "http://localhost:3000"


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("console"), AUTH_MODE="token", CORS_ORIGINS=FRIEND) as stack:
        yield stack


@pytest.fixture
def user(fresh):
    return fresh.client(token=fresh.token).post("/users", json={"displayName": "Ada"}).json()


@pytest.fixture
def web(fresh, user):
    with httpx.Client(base_url=fresh.url, trust_env=False, verify=False, timeout=60) as client:
        assert client.post("/sign-in", json={"token": user["token"]["token"]}).status_code == 204
        yield client


def csrf_of(web):
    return {"X-CSRF-Token": re.search(r'"csrf-token" content="(\w+)"', web.get("/").text)[1]}


def test_a_first_visit_leads_to_a_reply_without_a_model_and_then_with_one(visit, fresh, model):
    visitor = visit(fresh)
    page = visitor.page
    page.goto(f"/sign-in#token={fresh.token}")
    visitor.sees("No model is connected yet")
    assert fresh.token not in page.url + page.evaluate("document.cookie")
    visitor.audit()

    page.keyboard.type("Is anybody there?")
    page.keyboard.press("Enter")
    visitor.sees("I can only search your vault", "#thread")
    expect(page).to_have_title("Is anybody there? · Hearthlog")

    visitor.press("Chat settings")
    visitor.press("Connect a model")
    visitor.press("Ollama")
    expect(visitor.field("Address")).to_have_value("http://localhost:11434/v1")
    visitor.field("Address").fill(model.url)
    visitor.field("API key").fill(model.api_key)
    visitor.press("Test")
    visitor.sees("It works, and offers 1 model.")
    visitor.audit()
    visitor.press("Save")
    visitor.sees("scripted", ".chat-head")
    visitor.say("And now?")
    visitor.sees("Hello from the scripted model.", "#thread")
    assert model.requests[-1].headers["authorization"] == f"Bearer {model.api_key}"


def test_a_pasted_token_leads_to_the_page_that_was_wanted(visit, fresh, user):
    visitor = visit(fresh, color_scheme="dark")
    visitor.page.goto("/settings/account")
    visitor.field("Token").fill("hl_nobody.wrong")
    visitor.press("Sign in")
    visitor.sees("The token is unknown or has been revoked.")
    visitor.was_refused(401)
    visitor.audit()
    visitor.field("Token").fill(user["token"]["token"])
    visitor.press("Sign in")
    visitor.press("Sign out")
    visitor.sees("Sign in to Hearthlog")
    visitor.page.goto("/")
    expect(visitor.field("Token")).to_be_visible()


def test_an_administrator_adds_a_user_revokes_their_token_and_sees_it_happen(visit, fresh):
    visitor = visit(fresh)
    visitor.page.goto(f"/sign-in?next=/admin/users#token={fresh.token}")
    visitor.press("Add a user")
    visitor.field("Name").fill("Grace")
    visitor.press("Add, and make a token")
    grace = fresh.client(token=visitor.sheet.locator("pre").inner_text())
    assert grace.get("/auth/me").json()["displayName"] == "Grace"
    visitor.press("Close")
    visitor.page.get_by_role("button", name="Grace").click()
    visitor.press("Revoke")
    visitor.confirm()
    visitor.sees("No tokens.", "#sheet")
    assert grace.get("/auth/me").status_code == 401

    visitor.page.goto("/admin/events")
    visitor.sees("TokenRevoked", "#feed")
    fresh.client(token=fresh.token).post("/lorebooks", json={"name": "Now"})
    visitor.sees("LorebookCreated", "#feed")
    visitor.audit()


def test_the_cookie_is_hidden_from_scripts_and_does_not_hold_the_token(fresh, web, user):
    token = user["token"]["token"]
    cookie = web.post("/sign-in", json={"token": f" {fresh.url}/sign-in#token={token}\n"})
    attributes = cookie.headers["set-cookie"]
    assert "HttpOnly" in attributes and "SameSite=lax" in attributes
    assert token.partition(".")[2] not in attributes


def test_a_write_needs_this_sessions_own_csrf_token(web, user):
    note, earlier = {"rawText": "Hello", "enrich": False}, csrf_of(web)
    web.post("/sign-in", json={"token": user["token"]["token"]})
    for headers in ({}, {"X-CSRF-Token": "0" * 64}, earlier):
        refused = web.post("/api/v1/items", json=note, headers=headers)
        assert (refused.status_code, refused.json()["error"]["code"]) == (403, "CSRF_FAILED")
    assert web.post("/api/v1/items", json=note, headers=csrf_of(web)).status_code == 201


def test_another_site_may_link_to_a_page_and_do_nothing_else(web):
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    picture = link | {"Sec-Fetch-Dest": "image"}
    assert web.get("/", headers=link).status_code == 200
    assert web.get("/", headers=picture).status_code == 303
    assert web.get("/", headers={"Origin": FRIEND}).status_code == 303
    assert web.get("/api/v1/auth/me", headers=link).status_code == 401


def test_a_session_ends_with_its_token(fresh, web, user):
    assert web.get("/vault").status_code == 200
    fresh.client(token=user["token"]["token"]).delete(f"/tokens/{user['token']['id']}")
    assert web.get("/vault").headers["location"] == "/sign-in?next=%2Fvault"
    assert web.get("/api/v1/auth/me").status_code == 401


def test_an_altered_cookie_and_a_bare_name_sign_nobody_in(web):
    ((name, value),) = web.cookies.items()
    web.cookies.clear()
    for altered in (f"A{value}", value[:-1], "."):
        assert web.get("/", headers={"Cookie": f"{name}={altered}"}).status_code == 303
    assert web.post("/sign-in", json={"name": "ada"}).status_code == 401


@pytest.mark.parametrize(
    "path", ["", "/users", "/events", "/live", "/events/live", "/new-user", "/users/anyone"]
)
def test_administration_is_for_administrators(web, path):
    assert web.get(f"/admin{path}").status_code == 403
