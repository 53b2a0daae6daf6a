"""Whole user folders, from disk and as a backup's zip."""

import uuid

import pytest

from tests.support import sillytavern as st
from tests.support.responses import ok

SETTINGS = {
    "main_api": "openai",
    "oai_settings": st.preset(),
    "power_user": {
        "personas": {"sam.png": "Sam"},
        "persona_descriptions": {"sam.png": {"description": "A sailor."}},
        "default_persona": "sam.png",
    },
    "world_info_settings": {
        "world_info_depth": 6,
        "world_info_budget": 25,
        "world_info": {
            "globalSelect": ["Weather"],
            "charLore": [{"name": "Mira1", "extraBooks": ["Tides"]}],
        },
    },
}
FOLDER = {
    "settings.json": SETTINGS,
    "secrets.json": {"api_key_openai": "sk-never-read"},
    "characters/Mira.png": st.png_card(chara=st.card(extensions={"world": "Coast"})),
    "characters/Mira1.png": st.png_card(chara=st.card(character_book=None)),
    "characters/Mira/joy.png": st.picture(),
    "characters/Plain.png": st.picture(),
    "worlds/Coast.json": st.world(),
    "worlds/Tides.json": st.world(),
    "worlds/Weather.json": st.world(),
    "OpenAI Settings/Terse.json": st.preset(),
    "chats/Mira1/Night.jsonl": st.chat(st.line("Hi", user=True), world_info="Weather"),
    "group chats/1.jsonl": st.chat(st.line("Aye", name="Bo"), st.line("Nay")),
    "themes/Dark.json": {},
}


def check_arrival(api):
    books = {book["id"]: book["name"] for book in api.get("/lorebooks").json()}
    assert list(books.values()) == ["Coast", "Tides", "Weather"]
    (weather,) = api.get("/lorebooks?isGlobal=true").json()
    (sam,) = api.get("/user-personas?isDefault=true").json()
    assert (weather["name"], sam["name"], sam["prompt"]) == ("Weather", "Sam", "A sailor.")

    by_book = {}
    for mira in api.get("/characters?name=Mira").json():
        (link,) = api.get(f"/characters/{mira['id']}/lorebooks").json()
        by_book[books[link["lorebookId"]]] = mira["id"]
        assert mira["sampling"]["temperature"] == 1.2
    assert by_book.keys() == {"Coast", "Tides"}
    (chat,) = api.get("/chats", params={"characterId": by_book["Tides"]}).json()
    assert (chat["userPersonaId"], chat["lorebookId"]) == (sam["id"], weather["id"])


@pytest.fixture
def installation(tmp_path):
    shipped = {"default/content/settings.json": {}, "default/content/worlds/A.json": st.world()}
    for path, file in ({f"data/default-user/{p}": f for p, f in FOLDER.items()} | shipped).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_bytes(st.as_bytes(file))
    return tmp_path


def test_a_backup_imports_once(api, upload):
    first = upload(st.zipped(FOLDER))
    assert (first["kind"], first["count"], first["added"]) == ("folder", 9, 9)
    assert "themes" in first["warnings"][0]
    assert first["warnings"][1].startswith("characters/Plain.png was left out: This picture")
    assert "world_info_depth is not carried over" in first["warnings"][2]
    assert "world_info_budget" not in str(first["warnings"])
    assert upload(st.zipped(FOLDER))["added"] == 0
    check_arrival(api)


def test_a_zip_of_loose_files_is_imported_with_chats_last(api, upload):
    chat = st.chat(st.line("Hi"), timedWorldInfo={"sticky": {"Coast.7": {"end": 9}}})
    files = {"a.jsonl": chat, "cards/Mira.PNG": st.png_card(chara=st.card()), "b.json": st.world()}
    result = upload(st.zipped(files))
    assert (result["kind"], result["added"]) == ("folder", 3)
    assert result["warnings"] == [
        "a.jsonl: The chat's sticky and cooldown timers for lore start afresh."
    ]

    refused = api.post("/imports", content=st.zipped({"holiday.png": st.picture()}))
    assert "holiday.png was left out: This picture" in ok(refused, 422)["error"]["message"]


def test_the_command_imports_a_folder_once(stack, installation):
    user = uuid.uuid4().hex
    first = stack.cli("import", installation, "--user", user)
    assert first.returncode == 1
    assert "characters/Plain.png: not imported" in first.stderr
    assert "character: 2 added, 0 already there" in first.stdout

    (installation / "data/default-user/characters/Plain.png").unlink()
    second = stack.cli("import", installation / "data/default-user", "--user", user)
    assert second.returncode == 0, second.stderr
    counts = {"settings": 1, "lorebook": 3, "preset": 1, "character": 2, "chat": 2}
    assert second.stdout.splitlines() == [
        f"{kind}: 0 added, {count} already there" for kind, count in counts.items()
    ]
    check_arrival(stack.client(user))


def test_the_command_takes_loose_files_with_chats_last(stack, tmp_path):
    (tmp_path / "a.jsonl").write_bytes(st.chat(st.line("Hi")))
    (tmp_path / "z.json").write_bytes(st.as_bytes(st.card()))
    done = stack.cli("import", tmp_path, "--user", uuid.uuid4().hex)
    assert (done.returncode, done.stderr) == (0, "")
    assert "chat: 1 added" in done.stdout
