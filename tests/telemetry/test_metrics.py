import json
import os
import signal
from contextlib import contextmanager

import pytest
from prometheus_client.parser import text_string_to_metric_families

from shared.extensions import ROLES
from tests.support.chats import ChatClient
from tests.support.responses import ok
from tests.support.scripted_model import ScriptedModel, error
from tests.support.stack import Stack
from tests.support.waiting import eventually


@pytest.fixture(scope="module")
def provider():
    with ScriptedModel() as model:
        yield model


@pytest.fixture(scope="module")
def stack(tmp_path_factory, provider):
    settings = provider.settings | {"METRICS_TOKEN": "scraper", "ENRICHMENT_MAX_RETRIES": 1}
    with Stack(tmp_path_factory.mktemp("metrics"), **settings) as stack:
        yield stack


def samples(stack):
    page = stack.client(token="scraper").get(f"{stack.url}/metrics").raise_for_status().text
    return [sample for family in text_string_to_metric_families(page) for sample in family.samples]


def total(stack, name, **labels):
    matching = (each for each in samples(stack) if labels.items() <= each.labels.items())
    return sum(each.value for each in matching if each.name == name)


@contextmanager
def paused(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def test_the_gateway_reports_for_every_role(stack):
    def roles():
        return {each.labels["role"] for each in samples(stack) if "cpu_seconds" in each.name}

    eventually(lambda: roles() == set(ROLES))


def test_the_token_is_asked_for(stack):
    for client in (stack.client(), stack.client(token="another")):
        assert client.get(f"{stack.url}/metrics").status_code == 401


def test_requests_are_counted_by_route_template(stack, api):
    for name in ("first", "second"):
        api.get(f"/characters/{name}")
    api.request("PROPFIND", "/made-up")
    route = {"method": "GET", "path": "/api/v1/characters/{character_id}"}
    assert total(stack, "http_requests_total", **route, status="404") == 2
    assert total(stack, "http_request_duration_seconds_count", **route) == 2
    assert total(stack, "http_requests_total", method="OTHER", path="unmatched") == 1
    assert "made-up" not in repr(samples(stack))


def test_a_turn_counts_its_tokens_and_calls(stack, api, turn_with_a_tool):
    turn_with_a_tool(api)
    eventually(lambda: total(stack, "hearthlog_model_tokens_total", role="llm", type="input") == 20)
    assert total(stack, "hearthlog_model_tokens_total", role="llm", type="output") == 10
    assert total(stack, "hearthlog_model_first_token_seconds_count", role="llm") >= 1
    assert total(stack, "hearthlog_tool_call_duration_seconds_count", outcome="success") == 1


def test_enrichments_are_counted_by_how_they_end(stack, api, provider):
    provider.respond = json.dumps({"title": "Tea", "summary": "On tea.", "tags": ["tea"]})
    ok(api.post("/items", json={"rawText": "Steep green tea for two minutes."}))
    eventually(lambda: total(stack, "enrichment_jobs_total", status="success") == 1)
    provider.respond = error(401)
    ok(api.post("/items", json={"rawText": "Steep black tea for four."}))
    eventually(lambda: total(stack, "enrichment_jobs_total", status="failed") == 1)
    assert total(stack, "enrichment_job_duration_seconds_count") == 2


def test_lag_and_backlog_rise_and_fall(stack, api):
    def behind():
        lag = total(stack, "hearthlog_projector_lag_events")
        return lag, total(stack, "hearthlog_worker_backlog_steps", worker="delete-chats")

    character = ChatClient.create(api).character_id
    eventually(lambda: behind() == (0, 0))
    with paused(stack.pids["projector"]), paused(stack.pids["enrichment"]):
        ok(api.delete(f"/characters/{character}"))
        assert behind() == (1, 1)
    eventually(lambda: behind() == (0, 0))
