"""Cards, books and presets through the API, in and out."""

import base64
import io
import json
import zipfile

import pytest
from PIL import Image

from tests.support import sillytavern as st
from tests.support.responses import refusal


def exported(api, id, format="json"):
    response = api.get(f"/characters/{id}/export", params={"format": format})
    assert response.status_code == 200, response.text
    if format == "png":
        return json.loads(base64.b64decode(Image.open(io.BytesIO(response.content)).text["ccv3"]))
    if format == "charx":
        return json.loads(zipfile.ZipFile(io.BytesIO(response.content)).read("card.json"))
    return response.json()


@pytest.mark.parametrize("format", ["json", "png", "charx"])
def test_a_card_comes_out_as_it_went_in(api, upload, format):
    result = upload(st.card())
    assert (result["kind"], result["warnings"]) == ("character", [])
    assert exported(api, result["id"], format) == st.card()


def test_an_export_shows_later_edits(api, upload):
    id = upload(st.card())["id"]
    (link,) = api.get(f"/characters/{id}/lorebooks").json()
    entries = f"/lorebooks/{link['lorebookId']}/entries"
    api.patch(f"/lorebook-entries/{api.get(entries).json()[0]['id']}", json={"depth": 6})
    api.post(entries, json={"keywords": ["gull"], "content": "Loud."})
    api.patch(f"/characters/{id}", json={"persona": "Warm.", "depthPrompt": None})

    data = exported(api, id)["data"]
    first, second = data["character_book"]["entries"]
    assert (data["personality"], data["extensions"]["depth_prompt"]["prompt"]) == ("Warm.", "")
    assert first["extensions"] == {"depth": 6, "vendor": {"x": [1, None]}}
    assert (second["keys"], second["content"]) == (["gull"], "Loud.")


def test_an_archive_keeps_its_avatar_and_assets(api, upload):
    card = st.card(assets=[{"type": "icon", "name": "main", "uri": "embeded://a/me.jpg"}])
    files = {"a/me.jpg": st.picture("JPEG"), "a/song.mp3": b"la la"}
    id = upload(st.zipped({"card.json": card} | files))["id"]

    assert api.get(f"/characters/{id}/avatar").content == files["a/me.jpg"]
    archive = zipfile.ZipFile(io.BytesIO(api.get(f"/characters/{id}/export?format=charx").content))
    assert {path: archive.read(path) for path in files} == files
    assert exported(api, id, "charx") == card
    as_png = api.get(f"/characters/{id}/export?format=png").content
    assert Image.open(io.BytesIO(as_png)).size == (4, 6)


def test_a_character_made_here_exports_under_a_safe_file_name(api, upload):
    made = api.post("/characters", json={"name": '../Zoë "Z"\r\nX: 1', "greeting": "Hi"}).json()
    response = api.get(f"/characters/{made['id']}/export?format=png")
    assert response.headers["content-disposition"] == (
        "attachment; filename=\"_Zo_ _Z___X_ 1.png\"; filename*=UTF-8''_Zo%C3%AB%20_Z___X_%201.png"
    )
    again = api.get(f"/characters/{upload(response.content)['id']}").json()
    assert (again["name"], again["greeting"]) == (made["name"], "Hi")


def test_a_second_import_adds_nothing_and_undoes_no_edit(api, upload):
    first = upload(st.card())
    api.patch(f"/characters/{first['id']}", json={"scenario": "Calm."})
    assert upload(st.card(), filename="copy.json") == first | {"added": 0}
    assert api.get(f"/characters/{first['id']}").json()["scenario"] == "Calm."


def test_a_deleted_character_can_be_imported_again(api, upload):
    first = upload(st.png_card(chara=st.card()))
    api.delete(f"/characters/{first['id']}")
    second = upload(st.png_card(chara=st.card()))
    assert api.get(f"/characters/{second['id']}/avatar").status_code == 200
    assert len(api.get("/lorebooks").json()) == 1


def test_what_will_not_work_is_named(upload):
    extensions = {"world": "Elsewhere", "regex_scripts": [{}]}
    card = st.card(scenario="{{weather::x}} {{char}}", character_book=None, extensions=extensions)
    macro, scripts, book = upload(card)["warnings"]
    assert "{{weather}}" in macro and "regex" in scripts and "'Elsewhere'" in book


def test_a_book_of_many_chunks_comes_out_as_it_went_in(api, upload):
    world = st.world(1500)
    id = upload(world)["id"]
    assert upload(world)["added"] == 0
    assert api.get(f"/lorebooks/{id}/export").json() == world


def test_a_book_takes_its_file_name_and_can_be_linked(api, upload):
    character = upload(st.card(character_book=None))["id"]
    id = upload({"entries": {}}, filename="C:\\worlds\\Deep.Sea.json", characterId=character)["id"]
    assert api.get(f"/lorebooks/{id}").json()["name"] == "Deep.Sea"
    assert api.get(f"/characters/{character}/lorebooks").json()[0]["lorebookId"] == id


def test_a_preset_becomes_the_stack_without_its_secrets(api, upload):
    id = upload(st.card())["id"]
    preset = st.preset(proxy_password="hunter2")
    for added in (1, 0):
        result = upload(preset, filename="Terse.json", characterId=id)
        assert (result["kind"], result["added"]) == ("preset", added)
    assert result["warnings"] == ["proxy_password may be a secret and was dropped."]

    titles = {each["id"]: each["title"] for each in api.get("/presets").json()}
    stack = api.get(f"/characters/{id}/prompt-stack").json()
    assert [(titles[entry["presetId"]], entry["isEnabled"]) for entry in stack] == [
        ("Terse: Rules", True),
        ("Character Description", True),
        ("Terse: Main", True),
        ("Full Chat History", True),
        ("Terse: Aside", True),
        ("Terse: Unused", False),
        ("Coast", True),
    ]
    sampling = api.get(f"/characters/{id}").json()["sampling"]
    assert (sampling["temperature"], sampling["maxOutputTokens"]) == (1.2, 222)


def test_refusals(api, other_api, upload):
    id = upload(st.card())["id"]
    foreign = other_api.post("/imports", params={"characterId": id}, json=st.preset())
    assert refusal(foreign) == (404, "CHARACTER_NOT_FOUND")
    assert refusal(other_api.get(f"/characters/{id}/export")) == (404, "CHARACTER_NOT_FOUND")
    assert refusal(api.get("/lorebooks/x/export")) == (404, "LOREBOOK_NOT_FOUND")
    assert refusal(api.get(f"/characters/{id}/export?format=gif")) == (422, "VALIDATION_ERROR")
    assert "empty" in api.post("/imports").text
    assert "--data-binary" in api.post("/imports", files={"file": b"{}"}).text
