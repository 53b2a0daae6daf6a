"""One walk through every route that a wind-st client or the first design names."""

import re

from tests.e2e.journeys import TIME_SERVER
from tests.support.responses import ok

C, T, L = "/characters/<character>", "/chats/<chat>", "/llm-connections"
CONNECTION = {"name": "Local", "baseUrl": "<url>", "defaultModel": "scripted", "apiKey": ""}
PRESET = {"title": "Style", "description": "", "kind": "static_text", "content": "Be brief."}
ENTRY = {"keywords": ["key"], "content": "Keys hang by the door.", "insertionOrder": 1}

# The method, the path, the body, the status, and a name for the id in the answer.
WALK = [
    ("POST", "/characters", {"name": "Ada"}, 201, "character"),
    ("POST", "/user-personas", {"name": "Sam"}, 201, "persona"),
    ("POST", "/presets", PRESET, 201, "preset"),
    ("POST", "/lorebooks", {"name": "Atlas", "description": ""}, 201, "book"),
    ("POST", L, CONNECTION, 201, "connection"),
    ("POST", "/mcp-servers", TIME_SERVER, 201, "server"),
    ("POST", "/chats", {"characterId": "<character>", "userPersonaId": "<persona>"}, 201, "chat"),
    *(
        step
        for collection, id, field in [
            ("/characters", "<character>", "name"),
            ("/user-personas", "<persona>", "name"),
            ("/presets", "<preset>", "title"),
            ("/lorebooks", "<book>", "name"),
            (L, "<connection>", "name"),
            ("/mcp-servers", "<server>", "name"),
            ("/chats", "<chat>", "title"),
        ]
        for step in [
            ("GET", collection, None, 200, None),
            ("GET", f"{collection}/{id}", None, 200, None),
            ("PATCH", f"{collection}/{id}", {field: "Renamed"}, 200, None),
        ]
    ),
    ("GET", f"{C}/prompt-stack", None, 200, "history"),
    ("POST", f"{C}/prompt-stack", {"presetId": "<preset>", "role": "system"}, 201, "stacked"),
    ("POST", f"{C}/prompt-stack/reorder", {"ids": ["<history>", "<stacked>"]}, 204, None),
    ("POST", f"{C}/prompt-presets/reorder", {"ids": ["<stacked>", "<history>"]}, 204, None),
    ("POST", f"{C}/prompt-presets", {"kind": "mcp_tools", "role": "system"}, 201, None),
    ("GET", f"{C}/prompt-presets", None, 200, None),
    ("PATCH", "/prompt-presets/<stacked>", {"isEnabled": False}, 200, None),
    ("POST", "/lorebooks/<book>/entries", ENTRY, 201, "entry"),
    ("GET", "/lorebooks/<book>/entries", None, 200, None),
    ("PATCH", "/lorebook-entries/<entry>", {"isEnabled": True}, 200, None),
    ("POST", f"{C}/lorebooks", {"lorebookId": "<book>"}, 201, "book_link"),
    ("GET", f"{C}/lorebooks", None, 200, None),
    ("POST", f"{C}/mcp-servers", {"mcpServerId": "<server>"}, 201, "server_link"),
    ("GET", f"{C}/mcp-servers", None, 200, None),
    ("GET", f"{L}/<connection>/test", None, 200, None),
    ("POST", f"{L}/test", CONNECTION, 200, None),
    ("GET", f"{L}/<connection>/models", None, 200, None),
    ("GET", "/mcp-servers/<server>/tools", None, 200, None),
    ("GET", "/mcp-servers/<server>/status", None, 200, None),
    ("POST", "/mcp-servers/<server>/test", None, 200, None),
    ("GET", f"{T}/config", None, 200, None),
    ("PATCH", f"{T}/config", {"temperature": 0.2}, 200, None),
    ("GET", f"{T}/llm-config", None, 200, None),
    ("PATCH", f"{T}/llm-config", {"maxOutputTokens": 64}, 200, None),
    ("GET", f"{T}/history-config", None, 200, None),
    ("PATCH", f"{T}/history-config", {"messageLimit": 10}, 200, None),
    ("POST", f"{T}/messages", {"role": "user", "content": "The key?"}, 201, "message"),
    ("POST", f"{T}/messages/<message>/retry", {}, 200, None),
    ("POST", f"{T}/turns", {"content": "Thanks"}, 201, None),
    ("GET", f"{T}/messages", None, 200, None),
    ("GET", f"{T}/prompt-preview", None, 200, None),
    ("GET", f"{T}/events", None, 200, None),
    ("GET", f"{T}/runs", None, 200, "run"),
    ("GET", f"{T}/runs/<run>/requests", None, 200, None),
    ("POST", f"{T}/runs/<run>/cancel", None, 409, None),
    ("GET", "/approvals", None, 200, None),
    ("GET", "/health", None, 200, None),
    *(
        ("DELETE", path, None, 204, None)
        for path in [
            f"{T}/turns/last",
            f"{T}/messages/<message>",
            T,
            "/prompt-presets/<stacked>",
            "/lorebook-entries/<entry>",
            "/character-lorebooks/<book_link>",
            "/character-mcp-servers/<server_link>",
            "/mcp-servers/<server>",
            f"{L}/<connection>",
            "/lorebooks/<book>",
            "/presets/<preset>",
            "/user-personas/<persona>",
            C,
        ]
    ),
]


def filled(value, names):
    if isinstance(value, dict):
        return {key: filled(each, names) for key, each in value.items()}
    if isinstance(value, list):
        return [filled(each, names) for each in value]
    if isinstance(value, str):
        return re.sub(r"<(\w+)>", lambda found: names[found[1]], value)
    return value


def test_every_route_of_the_contract_answers(api, model):
    names = {"url": model.url}
    for method, path, body, status, name in WALK:
        with api.stream(method, filled(path, names), json=filled(body, names)) as response:
            assert response.status_code == status, (method, path, response.read())
            if name:
                response.read()
                made = ok(response)
                names[name] = (made[0] if isinstance(made, list) else made.get("chat", made))["id"]

    sent = model.requests[0]
    assert ENTRY["content"] in sent.raw.decode()
    assert any(name.endswith("get_current_time") for name in sent.tool_names)
