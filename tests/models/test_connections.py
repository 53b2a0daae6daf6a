"""`/llm-connections`, through a running installation."""

import pytest

from tests.support.scripted_model import Raw, error

L = "/llm-connections"


def code(response):
    return response.status_code, response.json()["error"]["code"]


def last_key(model):
    return model.other_requests[-1].headers.get("authorization", "").removeprefix("Bearer ")


def test_a_connection_is_saved_masked_and_contacts_nothing(api, model, stack):
    made = model.connect(api)
    assert made == {
        "id": made["id"],
        "name": "Scripted",
        "provider": "openai_compatible",
        "baseUrl": model.url,
        "defaultModel": "scripted",
        "apiKey": f"********{made['id']}",
        "isEnabled": True,
        "isReadOnly": False,
        "status": "unknown",
        "lastTestedAt": None,
        "modelsAvailable": None,
    }
    assert api.get(L).json() == [api.get(f"{L}/{made['id']}").json()] == [made]
    assert model.other_requests == []
    stored = list((stack.data_dir / "nats").rglob("*.blk"))
    assert any(made["id"].encode() in file.read_bytes() for file in stored)
    assert not any(model.api_key.encode() in file.read_bytes() for file in stored)


def test_the_list_is_sorted_and_paged(api, model):
    for name in ("b", "C", "a"):
        model.connect(api, name=name)
    page = api.get(L, params={"limit": 2})
    rest = api.get(page.links["next"]["url"].removeprefix("/api/v1"))
    assert [each["name"] for each in page.json() + rest.json()] == ["a", "b", "C"]


def test_a_test_is_saved_until_the_key_changes(api, model):
    url = f"{L}/{model.connect(api)['id']}"
    model.models = ["b", "a"]
    result = api.get(f"{url}/test").json()
    assert result.pop("checkedAt").endswith("Z")
    assert result == {"state": "ok", "status": "ok", "modelsAvailable": 2}
    assert api.get(f"{url}/models").json() == {"models": ["a", "b"]}
    renamed = api.patch(url, json={"name": "Renamed"}).json()
    assert (renamed["status"], renamed["modelsAvailable"]) == ("ok", 2)
    assert api.get(url).json() == api.get(L).json()[0]
    rekeyed = api.patch(url, json={"apiKey": "sk-another-key"}).json()
    assert (rekeyed["status"], rekeyed["lastTestedAt"]) == ("unknown", None)


def test_a_failed_test_gives_the_reason_without_the_key(api, model, stack):
    url = f"{L}/{model.connect(api)['id']}"
    model.models = error(401, f"Incorrect key {model.api_key}")
    result = api.get(f"{url}/test").json()
    assert (result["state"], api.get(url).json()["status"]) == ("error", "error")
    assert "Incorrect key sk-[redacted]" in result["error"]
    model.models = Raw(b"<html>", content_type="text/html")
    assert code(api.get(f"{url}/models")) == (502, "LLM_MODELS_UNAVAILABLE")
    assert model.api_key not in stack.logs()


@pytest.mark.parametrize(
    ("sent", "used"),
    [("mask", "old"), (" Bearer sk-pasted-key\n", "sk-pasted-key"), ("", "")],
)
def test_a_saved_form_keeps_replaces_or_removes_the_key(api, model, sent, used):
    made = model.connect(api, apiKey="old")
    form = made if sent == "mask" else made | {"apiKey": sent}
    saved = api.patch(f"{L}/{made['id']}", json=form).json()
    api.get(f"{L}/{made['id']}/models")
    assert (last_key(model), bool(saved["apiKey"])) == (used, bool(used))


def test_an_unsaved_form_can_be_tested(api, model):
    form = {"baseUrl": model.url, "apiKey": "sk-unsaved"}
    result = api.post(f"{L}/test", json=form, headers={"X-Request-Id": "from-the-form"}).json()
    assert result.keys() == {"state", "checkedAt", "modelsAvailable"}
    assert (last_key(model), api.get(L).json()) == ("sk-unsaved", [])
    assert model.other_requests[0].headers["x-request-id"] == "from-the-form"


def test_a_mask_works_only_for_its_owner_and_its_address(api, other_api, model):
    made = model.connect(api)
    elsewhere = made | {"baseUrl": f"{model.url}?elsewhere"}
    assert api.post(f"{L}/test", json=elsewhere).json()["state"] == "error"
    assert other_api.post(f"{L}/test", json=made).json()["state"] == "error"
    assert code(api.post(L, json=made)) == (422, "VALIDATION_ERROR")
    assert model.other_requests == []
    assert api.post(f"{L}/test", json=made).json()["state"] == "ok"
    assert last_key(model) == model.api_key


def test_a_disabled_connection_can_be_tested_but_not_used(api, model):
    url = f"{L}/{model.connect(api, isEnabled=False)['id']}"
    assert api.get(f"{url}/test").json()["state"] == "ok"
    assert code(api.get(f"{url}/models")) == (503, "LLM_CONNECTION_DISABLED")


def test_a_resend_makes_one_connection(api, model):
    api.headers["Idempotency-Key"] = "once"
    assert [model.connect(api)] == [model.connect(api)] == api.get(L).json()
    api.get(f"{L}/{model.connect(api)['id']}/models")
    assert last_key(model) == model.api_key


@pytest.mark.parametrize(
    "fields",
    [{"name": " "}, {"baseUrl": "nowhere"}, {"apiKey": "a\nb"}, {"apiKey": "ключ"}, {"name": None}],
)
def test_bad_fields_are_refused(api, model, fields):
    made = model.connect(api)
    refused = api.post(L, json=made | {"apiKey": ""} | fields)
    assert code(refused) == code(api.patch(f"{L}/{made['id']}", json=fields))
    assert (refused.status_code, api.get(L).json()) == (422, [made])


def test_foreign_and_deleted_connections_are_not_found(api, other_api, model):
    url = f"{L}/{model.connect(api)['id']}"

    def answers(client):
        reads = [client.get(url + route) for route in ("", "/test", "/models")]
        return set(map(code, [*reads, client.patch(url, json={}), client.delete(url)]))

    assert answers(other_api) == {(404, "LLM_CONNECTION_NOT_FOUND")}
    assert api.delete(url).status_code == 204
    assert answers(api) == {(404, "LLM_CONNECTION_NOT_FOUND")}


def test_a_connection_in_use_stays(api, model):
    made = model.connect(api)
    character = api.post("/characters", json={"name": "Ada"}).json()
    chat = api.post("/chats", json={"characterId": character["id"]}).json()["chat"]
    refused = api.delete(f"{L}/{made['id']}")
    assert code(refused) == (409, "CANNOT_DELETE_LLM_CONNECTION_IN_USE")
    api.delete(f"/chats/{chat['id']}")
    assert api.delete(f"{L}/{made['id']}").status_code == 204
