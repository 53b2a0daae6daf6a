"""AI_PROVIDER, and what a user who is no administrator may do."""

import pytest

from shared.llm.settings import GEMINI_URL, ModelSettings
from shared.settings import SetupError, load_settings
from tests.support.scripted_model import ScriptedModel
from tests.support.stack import Stack

L = "/llm-connections"


@pytest.fixture(scope="module")
def gemini():
    with ScriptedModel() as server:
        yield server


@pytest.fixture(scope="module")
def admin(gemini, tmp_path_factory):
    settings = {"GEMINI_BASE_URL": gemini.url, "GEMINI_API_KEY": gemini.api_key}
    folder = tmp_path_factory.mktemp("gemini")
    with Stack(folder, AUTH_MODE="token", AI_PROVIDER="gemini", **settings) as stack:
        client = stack.client(token=stack.token)
        client.stack = stack
        yield client


@pytest.fixture
def user(admin):
    added = admin.post("/users", json={"displayName": "Guest"}).raise_for_status().json()
    return admin.stack.client(token=added["token"]["token"])


@pytest.fixture
def load(monkeypatch, tmp_path):
    def load_from(text):
        (tmp_path / ".env").write_text(text)
        return load_settings(ModelSettings).endpoint()

    monkeypatch.chdir(tmp_path)
    for name in ModelSettings.model_fields:
        monkeypatch.delenv(name.upper(), raising=False)
    return load_from


def test_each_provider_has_its_endpoint(load):
    assert load("").is_builtin
    assert load("AI_PROVIDER=stub").is_builtin
    assert load("AI_PROVIDER=gemini\nGEMINI_API_KEY=k").base_url == GEMINI_URL
    local = load("AI_PROVIDER=openai\nOPENAI_BASE_URL=http://models.invalid/v1\nAI_MODEL=m")
    assert (local.base_url, local.model, local.api_key) == ("http://models.invalid/v1", "m", "")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("AI_PROVIDER=openai", "OPENAI_API_KEY"),
        ("AI_PROVIDER=gemini", "GEMINI_API_KEY"),
        ("AI_PROVIDER=other", "AI_PROVIDER"),
        ("OPENAI_BASE_URL=models.invalid:11434", "OPENAI_BASE_URL"),
    ],
)
def test_a_wrong_setting_is_named(load, text, named):
    with pytest.raises(SetupError, match=named):
        load(text)


def test_every_user_sees_the_provider_but_cannot_change_it_or_take_its_key(user, gemini, model):
    (shown,) = user.get(L).json()
    url = f"{L}/{shown['id']}"
    assert (shown["isReadOnly"], shown["defaultModel"]) == (True, "gemini-flash-latest")
    assert gemini.api_key not in user.get(url).text
    assert user.get(f"{url}/models").json() == {"models": ["scripted"]}
    assert user.get(f"{url}/test").json()["status"] == "ok"
    assert user.patch(url, json={"name": "Mine"}).status_code == user.delete(url).status_code == 403
    assert user.post(f"{L}/test", json=shown | {"baseUrl": model.url}).json()["state"] == "error"
    assert user.post(L, json=shown | {"baseUrl": "https://models.invalid"}).status_code == 422
    assert model.other_requests == []


def test_a_chat_without_a_connection_uses_the_provider(user, gemini):
    character = user.post("/characters", json={"name": "Ada"}).json()
    chat = user.post("/chats", json={"characterId": character["id"]}).json()["chat"]
    gemini.queue("From Gemini.")
    reply = user.post(f"/chats/{chat['id']}/turns", json={"content": "Hi"}).json()
    assert reply["content"] == "From Gemini."
    assert gemini.requests[-1].body["model"] == "gemini-flash-latest"
    assert gemini.requests[-1].headers["authorization"] == f"Bearer {gemini.api_key}"


def test_only_an_administrator_may_aim_at_this_machine(admin, user, model):
    form = {"name": "Local", "baseUrl": model.url}
    public = user.post(L, json=form | {"baseUrl": "https://models.invalid/v1"}).json()
    assert user.post(L, json=form).status_code == 403
    assert user.post(f"{L}/test", json=form).status_code == 403
    assert user.patch(f"{L}/{public['id']}", json=form).status_code == 403
    assert model.other_requests == []
    assert admin.post(f"{L}/test", json=form).json()["state"] == "ok"
