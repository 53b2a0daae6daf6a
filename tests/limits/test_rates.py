import time

import pytest

from schemas.problems import Problem
from services.gateway.health import routes
from services.gateway.rates import WINDOW_SECONDS, Rates
from tests.support.responses import refusal

LIMIT = 20


@pytest.fixture(scope="module")
def url(stack):
    gateway = stack.run("gateway", RATE_LIMIT_PER_MINUTE=LIMIT)
    yield gateway.url
    gateway.stop()


def test_there_is_no_limit_unless_one_is_set(api):
    assert "X-RateLimit-Limit" not in api.get("/auth/me").headers


def test_each_user_has_their_own_limit(stack, url):
    api = stack.client(url=url)
    answers = [api.get("/auth/me") for _ in range(LIMIT)]
    assert [int(each.headers["X-RateLimit-Remaining"]) for each in answers] == [*range(LIMIT)][::-1]
    assert {each.status_code for each in answers} == {200}

    refused = api.post("/tags", json={"name": "late"})
    assert refusal(refused) == (429, "RATE_LIMITED")
    assert refused.headers["X-RateLimit-Limit"] == str(LIMIT)
    assert refused.headers["X-RateLimit-Remaining"] == "0"
    assert 1 <= int(refused.headers["Retry-After"]) <= WINDOW_SECONDS
    assert 0 < int(refused.headers["X-RateLimit-Reset"]) - time.time() <= WINDOW_SECONDS + 1
    assert api.get(f"{url}/health/ready").status_code == 200
    assert stack.client(url=url).get("/auth/me").status_code == 200


@pytest.mark.parametrize(("path", "share"), [("/items", 10), ("/search", 5)])
def test_routes_that_call_a_model_get_a_share_of_the_limit(stack, url, path, share):
    api, body = stack.client(url=url), {"rawText": "Moss", "query": "moss"}
    for _ in range(LIMIT // share):
        assert api.post(path, json=body).is_success
    assert refusal(api.post(path, json=body)) == (429, "RATE_LIMITED")
    assert api.get("/library").headers["X-RateLimit-Remaining"] == str(LIMIT - LIMIT // share - 1)


def test_strangers_are_counted_by_address_and_do_not_lock_users_out(stack, url):
    stranger = stack.client(url=url)
    del stranger.headers["X-Dev-User-Id"]
    assert [stranger.get("/auth/me").status_code for _ in range(LIMIT + 1)] == [401] * LIMIT + [429]
    assert stranger.get("/openapi.json").status_code == 429
    assert stack.client(url=url).get("/auth/me").status_code == 200


def test_refused_requests_do_not_put_off_the_next_minute():
    rates, route = Rates(1), routes.declared[-1]
    rates.count("ann", route, now=100)
    with pytest.raises(Problem) as refused:
        rates.count("ann", route, now=157.5)
    assert refused.value.headers["Retry-After"] == "3"
    assert rates.count("ann", route, now=160)
