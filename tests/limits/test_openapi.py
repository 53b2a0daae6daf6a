"""Schemathesis calls every operation of the OpenAPI document, with real ids in its requests.

It runs as a user who is no administrator, and chooses no address and no command. For a long run,
with boundary values too: `API_EXAMPLES=100 ./dev test tests/limits/test_openapi.py`.
"""

import os
import random
from collections import defaultdict

import hypothesis
import pytest
import requests
import schemathesis
from schemathesis.specs.openapi import checks

from shared.http.openapi import openapi_document
from tests.contracts.documents import built_in_extensions
from tests.limits.world import PARAMETER, World, id_name
from tests.support import sillytavern
from tests.support.responses import ok
from tests.support.waiting import eventually

LONG_RUN = int(os.environ.get("API_EXAMPLES", 0))
UNBOUNDED_CHARS = 250_000 if LONG_RUN else 20_000
CONFORMANCE = [
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]
CHECKS = [schemathesis.checks.not_a_server_error, *CONFORMANCE]
ENDLESS = ["follow_chat", "follow_items"]

config = schemathesis.Config.from_dict(
    {
        "generation": {"mode": "all", "with-security-parameters": False},
        "phases": {"coverage": {"enabled": bool(LONG_RUN), "unexpected-methods": []}},
    }
)
document = openapi_document(built_in_extensions().routes, "0")
schema = schemathesis.openapi.from_dict(document, config=config).exclude(operation_id=ENDLESS)


def pinned_fields(site, path):
    """What stands in for each field that names an address, a command or code."""
    if path.startswith("/api/v1/llm-connections"):
        return {"baseUrl": site.model.url}
    if path.startswith("/api/v1/mcp-servers"):
        return {"url": f"{site.echo_url}/mcp", "command": None, "args": [], "env": {}}
    return {
        "/api/v1/items/from-url": {"url": f"{site.echo_url}/page"},
        "/api/v1/auth/me/profile": {"avatarUrl": f"{site.echo_url}/page"},
        "/api/v1/jobs": {"code": "# Nothing to do."},
    }.get(path, {})


def with_real_ids(values, world):
    def real(name, value):
        if isinstance(value, list):
            return [real(name, each) for each in value]
        if isinstance(value, dict):
            return with_real_ids(value, world)
        # A third of the made-up ones stay, to be refused.
        is_replaced = isinstance(value, str) and len(value) % 3 != 2 and id_name(name)
        return getattr(world, id_name(name)) if is_replaced else value

    return {name: real(name, value) for name, value in values.items()}


def prepare(case, world):
    for after, parameter in PARAMETER.findall(case.path):
        if name := id_name(parameter, after):
            case.path_parameters[parameter] = getattr(world, name)
    case.query = with_real_ids(case.query or {}, world)
    pinned = pinned_fields(world.site, case.path)
    if case.path == "/api/v1/imports":  # A file may list addresses. Its readers have fuzzers.
        case.body = sillytavern.as_bytes(sillytavern.card())
    elif isinstance(case.body, dict):
        given = {name: value for name, value in pinned.items() if name in case.body}
        case.body = with_real_ids(case.body, world) | given
        if isinstance(text := case.body.get("rawText"), str) and text.strip():
            case.body["rawText"] = f"Note {text}"  # A note that is only an address is fetched.
    elif (pinned or case.path == "/api/v1/items") and isinstance(case.body, str | bytes):
        case.body = pinned


@pytest.fixture(scope="module")
def statuses():
    """By operation."""
    return defaultdict(set)


@pytest.fixture(scope="module")
def lasting_world(site):
    world = World(site)
    world.all_ids()  # Now, while its settings are sane.
    return world


@pytest.fixture
def world(request, site, lasting_world):
    return World(site) if "[DELETE " in request.node.name else lasting_world


@pytest.fixture(scope="module")
def session():
    with requests.Session() as session:
        session.trust_env = False
        session.max_redirects = 0
        yield session


@schema.parametrize()
@hypothesis.settings(
    max_examples=LONG_RUN or 4,
    derandomize=not LONG_RUN,
    deadline=None,
    database=None,
    phases=[hypothesis.Phase.explicit, hypothesis.Phase.generate],
    suppress_health_check=list(hypothesis.HealthCheck),
)
def test_every_answer_is_documented_and_none_is_a_fault(case, world, session, statuses):
    prepare(case, world)
    headers = {"Authorization": f"Bearer {world.token}"}
    response = case.call(world.site.stack.url, session, headers, timeout=60)
    statuses[case.operation.label].add(response.status_code)
    # The one refusal of a user's own making that has a 5xx status.
    is_disabled = response.status_code == 503 and "LLM_CONNECTION_DISABLED" in response.text
    case.validate_response(response, checks=CONFORMANCE if is_disabled else CHECKS)


def text_fields(operation):
    """The name and greatest length of each text in a JSON body, and a least body."""
    content = operation.get("requestBody", {}).get("content", {})
    name = content.get("application/json", {}).get("schema", {}).get("$ref", "").rpartition("/")[2]
    shape = document["components"]["schemas"].get(name, {})
    lengths, least = {}, {}
    for field, described in shape.get("properties", {}).items():
        for option in described.get("anyOf", [described]):
            if option.get("type") == "string":
                lengths[field] = option.get("maxLength", UNBOUNDED_CHARS)
            if field in shape["required"]:
                blank = {"string": "abc", "integer": 1, "array": ["abc"]}.get(option.get("type"))
                least[field] = option.get("enum", [blank])[-1]
    return lengths, least


def test_the_longest_texts_are_stored_or_refused(site, session):
    """Random characters of four bytes, which Postgres cannot compress to fit an index."""
    world, draw = World(site), random.Random(1)
    world.all_ids()
    noise = "".join(chr(draw.randrange(0x20000, 0x2A000)) for _ in range(UNBOUNDED_CHARS))
    headers, statuses = {"Authorization": f"Bearer {world.token}"}, {}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            lengths, least = text_fields(operation)
            for field, length in lengths.items():
                case = schema[path][method].Case(body=least | {field: noise[:length]})
                prepare(case, world)
                case.path_parameters.setdefault("user_id", world.owner)
                response = case.call(site.stack.url, session, headers, timeout=60)
                case.validate_response(response, checks=CHECKS)
                statuses[method, path, field] = response.status_code
    assert statuses["post", "/api/v1/characters", "name"] == 201


def test_the_requests_got_past_404(statuses):
    assert statuses
    assert [operation for operation, seen in statuses.items() if seen == {404}] == []


def test_the_requests_left_the_log_and_the_read_models_sound(site):
    def settled():
        status = ok(site.admin.get("/status"))
        return not any(each["waiting"] + each["running"] for each in status["workers"]) and status

    status = eventually(settled, timeout=90, interval=0.5)
    assert (status["unappliedEvents"], status["failedSteps"]) == ([], [])
    assert '"level":"error"' not in site.stack.logs()
    verified = site.stack.cli("verify")
    assert verified.returncode == 0, verified.stdout + verified.stderr
