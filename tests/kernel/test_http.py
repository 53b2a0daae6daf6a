import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.base import JsonObject
from schemas.problems import Invalid
from shared.encoding import clean_all
from shared.http.inputs import MAX_DEPTH, decode_body
from shared.http.routes import MAX_BODY_BYTES


def test_health_routes_need_no_sign_in(stack, api):
    del api.headers["X-Dev-User-Id"]
    for path in ("/health", "/health/live", "/health/ready", "/api/v1/health"):
        assert api.get(stack.url + path).content == b'{"status":"ok"}'
    assert api.get(f"{stack.url}/readyz").json() == {"status": "ok", "db": "connected"}


def test_errors_carry_the_request_id(api):
    response = api.get("/nothing", headers={"X-Request-Id": "mine-1"})
    assert (response.status_code, response.headers["X-Request-Id"]) == (404, "mine-1")
    assert response.json()["error"] == {
        "code": "NOT_FOUND",
        "message": "Route not found.",
        "requestId": "mine-1",
        "details": None,
    }
    refused = api.put("/tokens")
    assert (refused.status_code, refused.headers["Allow"]) == (405, "GET, POST")
    assert refused.json()["error"]["requestId"] == refused.headers["X-Request-Id"]


@pytest.mark.parametrize(
    ("body", "location"),
    [
        (b'{"bio": 5}', ["body", "bio"]),
        (b'{"bio": ', ["body"]),
        (b'{"bio": NaN}', ["body"]),
        (b'{"bio": "\xff"}', ["body"]),
        (b"[]", ["body"]),
        (b'{"other":' + b"[" * 100_000, ["body"]),
    ],
    ids=["type", "cut off", "NaN", "not UTF-8", "array", "deep"],
)
def test_a_bad_body_is_422_and_says_where(api, body, location):
    response = api.patch("/auth/me/profile", content=body)
    assert response.status_code == 422
    assert response.json()["error"]["details"]["errors"][0]["loc"] == location


def test_a_body_over_the_limit_is_413_however_it_is_sent(api):
    body = b" " * (MAX_BODY_BYTES + 1)
    for content in (body, iter([body])):
        assert api.patch("/auth/me/profile", content=content).status_code == 413


def test_hosts_and_origins_are_checked(stack, api):
    assert api.get("/auth/me", headers={"Host": "rebound.example"}).status_code == 400
    assert api.get("/auth/me", headers={"Origin": "http://other.example"}).status_code == 403
    assert api.get("/auth/me", headers={"Origin": stack.url}).status_code == 200
    asked = {"Access-Control-Request-Method": "PATCH", "Access-Control-Request-Headers": "x-any"}
    allowed = api.options("/auth/me", headers={"Origin": "http://localhost:3000", **asked})
    assert allowed.headers["Access-Control-Allow-Origin"] == "http://localhost:3000"
    assert allowed.headers["Access-Control-Allow-Credentials"] == "true"


def test_every_operation_has_its_own_id(stack, api):
    paths = api.get(f"{stack.url}/openapi.json").json()["paths"]
    ids = [operation["operationId"] for path in paths.values() for operation in path.values()]
    assert sorted(ids) == sorted(set(ids))


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.text(st.sampled_from('a"\\[{\x00\ud800\udc00é')), st.sampled_from(["utf-8", "utf-8-sig"]))
def test_any_text_is_read_and_made_storable(text, encoding):
    value = {"text": text * 40}
    assert decode_body(json.dumps(value).encode(encoding), JsonObject) == clean_all(value)


def test_nesting_is_taken_up_to_its_limit():
    def nested(depth):
        return b'{"a":' * depth + b"1" + b"}" * depth

    assert decode_body(nested(MAX_DEPTH), JsonObject)
    with pytest.raises(Invalid, match="nest"):
        decode_body(nested(MAX_DEPTH + 1), JsonObject)
