"""Who may call each route, checked for every route there is.

A new route fails here until it is signed-in only or listed below, each of its ids is one that a
World has, and its body, if it needs one, is in BODIES.
"""

import httpx
import msgspec
import pytest

from shared.ids import new_id
from tests.contracts.documents import built_in_extensions
from tests.limits.world import PARAMETER, World, id_name
from tests.support import sillytavern

PUBLIC = {
    "check_health",
    "check_readiness",
    "check_database",
    "describe_api",
    "describe_events",
    "get_metrics",
    "get_asset",
    "show_sign_in",
    "sign_in",
}
SIGNED = {"put_file", "get_file"}
"""A signature in the address stands in for sign-in."""
ADMIN_PATHS = (
    "/admin",
    "/api/v1/users",
    "/api/v1/status",
    "/api/v1/failed-steps",
    "/api/v1/items/retry-all",
)
OTHERWISE_MISSING = {
    ("create_item", "tag_id"): 400,
    ("follow_thread", "chat_id"): 200,  # Its first event tells the page that the chat is gone.
    ("suggest_models", "connection_id"): 200,  # An empty list, since a chat may have none.
    ("show_lore_entry_form", "lorebook_id"): 200,  # Only the form's target.
}
"""Where an id that does not exist gives something other than 404."""

FILE = {"filename": "a.txt", "mimeType": "text/plain", "sizeBytes": 1, "kind": "file"}
ID = object()
"""Stands for the id that the field's name calls for."""
BODIES = {
    "decide_approval": {"decision": "deny"},
    "link_lorebook": {"lorebookId": ID},
    "link_mcp_server": {"mcpServerId": ID},
    "attach_preset": {"presetId": ID},
    "reorder_prompt_stack": {"ids": ["a"]},
    "create_chat": {"characterId": ID, "userPersonaId": ID, "lorebookId": ID},
    "update_chat": {"userPersonaId": ID, "lorebookId": ID},
    "update_llm_config": {"llmConnectionId": ID},
    "add_message": {"role": "user", "content": "Hi"},
    "edit_message": {"hidden": False},
    "take_turn": {"content": "Hi"},
    "match_lorebook": {"text": "a", "characterId": ID},
    "try_sentence": {"text": "a", "characterId": ID},
    "start_chat": {"characterId": ID, "content": "Hi"},
    "set_avatar": sillytavern.picture(),
    "create_item": {"rawText": "Moss", "tagIds": [ID]},
    "update_item": {"title": "Moss"},
    "update_tag": {"color": "red"},
    "merge_tags": {"sourceTagIds": [ID], "targetTagId": ID},
    "initiate_upload": FILE | {"itemId": ID},
    "complete_upload": {"uploadId": ID, "itemId": ID},
}

ROUTES = [(route, path) for route in built_in_extensions().routes for path in route.paths]


def name_of(route):
    return route.handler.__name__


def each(wanted):
    cases = [(route, path) for route, path in ROUTES if wanted(route, path)]
    return pytest.mark.parametrize(
        ("route", "path"), cases, ids=[f"{route.method} {path}" for route, path in cases]
    )


def id_fields(route):
    body = BODIES.get(name_of(route))
    return [k for k, value in body.items() if value in (ID, [ID])] if isinstance(body, dict) else []


def ids_in(route, path):
    in_path = [id_name(parameter, after) for after, parameter in PARAMETER.findall(path)]
    return in_path + [id_name(field) for field in id_fields(route)]


def call(api, route, path, id_of=lambda name: new_id()):
    """Gives the answer's head, and its body unless it is a stream."""
    address = PARAMETER.sub(lambda found: f"{found[1]}/{id_of(id_name(found[2], found[1]))}", path)
    if name_of(route) == "show_earlier_messages":
        address += f"?before={id_of('message_id')}"
    body = BODIES.get(name_of(route), {} if "body" in route.hints else None)
    for field in id_fields(route):
        id = id_of(id_name(field))
        body = body | {field: id if body[field] is ID else [id]}
    content = msgspec.json.encode(body) if isinstance(body, dict) else body
    with api.stream(route.method, api.base_url.join(address), content=content) as response:
        if "event-stream" not in response.headers.get("content-type", ""):
            response.read()
        return response


@pytest.fixture(scope="module")
def nobody(site):
    with httpx.Client(base_url=site.stack.url, trust_env=False, verify=False) as client:
        yield client


@pytest.fixture(scope="module")
def owner(site):
    return World(site)


@pytest.fixture(scope="module")
def stranger(site):
    return World(site)


def test_the_lists_name_only_routes_that_exist():
    assert PUBLIC | SIGNED | BODIES.keys() <= {name_of(route) for route, _ in ROUTES}


@each(lambda route, _: name_of(route) not in PUBLIC | SIGNED)
def test_a_route_needs_sign_in(site, nobody, owner, route, path):
    forged = {"Authorization": f"Bearer {owner.token[:-4]}AAAA"}
    for headers in ({}, {"X-Dev-User-Id": owner.owner}, forged):
        nobody.headers = headers
        response = call(nobody, route, path)
        is_led_to_sign_in = response.headers.get("location", "").startswith("/sign-in")
        assert response.status_code == (303 if is_led_to_sign_in else 401)


@each(lambda route, _: name_of(route) in SIGNED)
def test_a_file_needs_its_signature(stranger, owner, route, path):
    path = path.replace("{owner_id}", owner.owner) + "?expires=9999999999&signature=made-up"
    assert call(stranger.api, route, path, lambda _: owner.upload_id).status_code == 403


@each(lambda route, path: route.access == "admin" or path.startswith(ADMIN_PATHS))
def test_a_route_for_administrators_refuses_others(stranger, route, path):
    assert call(stranger.api, route, path).status_code == 403


def _is_for_users(route, path):
    return not (name_of(route) in PUBLIC | SIGNED or path.startswith(ADMIN_PATHS))


@each(lambda route, path: _is_for_users(route, path) and ids_in(route, path))
def test_another_users_id_is_as_good_as_none(site, owner, stranger, route, path):
    names = ids_in(route, path)
    assert None not in names, "Give World an id for each of this route's parameters."

    def as_stranger(foreign, id_of):
        """With those ids from elsewhere, and their own for the rest."""
        response = call(
            stranger.api,
            route,
            path,
            lambda name: id_of(name) if name in foreign else getattr(stranger, name),
        )
        return response.status_code

    for foreign in {frozenset(names), *(frozenset([name]) for name in names)}:
        status = as_stranger(foreign, lambda name: getattr(owner, name))
        assert status == as_stranger(foreign, lambda _: new_id())
        assert status == max(OTHERWISE_MISSING.get((name_of(route), n), 404) for n in foreign)

    # The same request works for the owner, so the ids were real and the body was right.
    if route.method == "DELETE" or name_of(route) in ("merge_tags", "edit_message"):
        owner = World(site)
    answer = call(owner.api, route, path, lambda name: getattr(owner, name))
    assert answer.status_code not in (404, 422) and answer.status_code < 500, answer.text


@each(lambda route, path: route.method == "GET" and _is_for_users(route, path) and "{" not in path)
def test_a_list_shows_nothing_of_another_users(owner, stranger, route, path):
    ids = owner.all_ids()
    response = call(stranger.api, route, f"{path}?q=note")
    if response.is_stream_consumed:
        assert response.status_code == 200
        assert [id for id in ids if id in response.text] == []
