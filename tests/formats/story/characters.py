"""Characters with all that they use: personas, presets, books, servers and connections."""

from tests.formats.frozen import API_KEY
from tests.support import sillytavern
from tests.support.responses import ok


def cast(story):
    """Gives the id of a character that has a lorebook and the ledger server."""
    kept, removed = (story.post("/user-personas", name=name)["id"] for name in ("Sam", "Gone"))
    story.patch(f"/user-personas/{kept}", prompt="{user} sails.", isDefault=True)
    story.erase(f"/user-personas/{removed}")

    character_id = story.post("/characters", name="Ada", greeting="Hello, {{user}}.")["id"]
    path = f"/characters/{character_id}"
    story.patch(path, persona="{{setvar::mood::calm}}You keep a ledger.", sampling={"topK": 40})
    ok(story.api.put(f"{path}/avatar", content=sillytavern.picture()))
    _presets(story, path)
    _books(story, path)
    _servers(story, path)
    return character_id


def _presets(story, character):
    kept, deleted = (story.post("/presets", title=title, content="…")["id"] for title in "AB")
    story.patch(f"/presets/{kept}", title="Brief", content="Answer {user} briefly.")
    for id in (kept, deleted):
        story.post(f"{character}/prompt-presets", presetId=id, role="user")
    story.erase(f"/presets/{deleted}")


def _books(story, character):
    kept, deleted = (story.post("/lorebooks", name=name)["id"] for name in ("Book", "Gone"))
    story.patch(f"/lorebooks/{kept}", name="Machines")
    changed, removed = (
        story.post(f"/lorebooks/{kept}/entries", keywords=["engine"], content=content)["id"]
        for content in ("A draft.", "A mistake.")
    )
    story.patch(f"/lorebook-entries/{changed}", content="It was never built.", sticky=4)
    story.unlisted.append(f"/lorebook-entries/{changed}")
    story.erase(f"/lorebook-entries/{removed}")
    for id in (kept, deleted):
        story.post(f"{character}/lorebooks", lorebookId=id)
    story.erase(f"/lorebooks/{deleted}")


def _servers(story, character):
    ledger = {"command": "python", "args": ["ledger_server.py"], "env": {"LEDGER_PATH": "ledger"}}
    kept, deleted = (story.post("/mcp-servers", name=name, **ledger)["id"] for name in "AB")
    story.patch(f"/mcp-servers/{kept}", name="Ledger")
    check = story.post(f"/mcp-servers/{kept}/test?timeoutMs=60000")
    assert check["status"] == "ok", check
    story.post("/presets", title="Tools", kind="mcp_tools", config={"mcpServerIds": [deleted]})
    for id in (kept, deleted):
        story.post(f"{character}/mcp-servers", mcpServerId=id)
    story.erase(f"/mcp-servers/{deleted}")
    story.facts["serverId"] = kept


def imports(story):
    card = sillytavern.png_card(ccv3=sillytavern.card())
    character_id = story.import_file("Mira.png", card)["id"]
    lines = [
        sillytavern.line("Is the lamp lit?", user=True),
        sillytavern.line("It is.", swipes=["It is.", "Not yet."], swipe_id=0),
    ]
    files = {
        "Reefs.json": sillytavern.as_bytes(sillytavern.world(name="Reefs")),
        "Narrator.json": sillytavern.as_bytes(sillytavern.preset()),
        "Storm.jsonl": sillytavern.chat(*lines, note_prompt="It is night.", variables={"a": "1"}),
    }
    for name, content in files.items():
        story.import_file(name, content, characterId=character_id)


def connections(story):
    """The one that stays is switched off, since nothing will listen at its address."""
    kept, deleted = (story.model.connect(story.api, apiKey=API_KEY)["id"] for _ in range(2))
    assert ok(story.api.get(f"/llm-connections/{kept}/test"))["state"] == "ok"
    story.patch(f"/llm-connections/{kept}", name="Own server", isEnabled=False)
    story.erase(f"/llm-connections/{deleted}")
    story.facts["connectionId"] = kept
