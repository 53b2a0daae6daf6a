"""Characters, avatars, personas and what a new user starts with."""

from concurrent.futures import ThreadPoolExecutor

from tests.support.responses import refusal

GIF = b"GIF89a\x01\x00\x01\x00\x00\x00\x00;"


def defaults(api):
    return [each["name"] for each in api.get("/user-personas?isDefault=true").json()]


def test_a_new_user_has_a_persona_and_a_character_who_searches_the_vault(api):
    (hearth,) = api.get("/characters").json()
    assert (hearth["name"], hearth["builtInTools"]) == ("Hearth", ["search_vault"])
    assert defaults(api) == ["Default User"]


def test_the_name_filter_has_no_wildcards(api, make):
    for name in ("100% Ada", "100 Adas", "a_b"):
        make("/characters", name=name)
    for text, names in {"0% aD": ["100% Ada"], "_": ["a_b"], "%%": []}.items():
        assert [c["name"] for c in api.get("/characters", params={"name": text}).json()] == names


def test_null_clears_a_field_and_an_absent_one_stays(api, character):
    api.patch(character, json={"creatorNotes": "Notes", "depthPrompt": {"prompt": "Stay calm."}})
    changed = api.patch(character, json={"creatorNotes": None}).json()
    assert changed["creatorNotes"] is None
    assert changed["depthPrompt"] == {"prompt": "Stay calm.", "depth": 4, "role": "system"}
    assert api.patch(character, json={}).json() == changed


def test_an_unknown_built_in_tool_is_named(api, character):
    response = api.patch(character, json={"builtInTools": ["teleport"]})
    assert refusal(response) == (400, "VALIDATION_ERROR")
    assert "teleport" in response.text


def test_an_avatar_is_stored_served_and_removed(api, other_api, character):
    avatar = f"{character}/avatar"
    assert api.put(avatar, content=GIF).json()["avatarPath"] == f"/api/v1{avatar}"
    served = api.get(avatar)
    assert (served.content, served.headers["content-type"]) == (GIF, "image/gif")
    assert api.get(avatar, headers={"If-None-Match": served.headers["etag"]}).status_code == 304
    assert refusal(other_api.get(avatar)) == (404, "CHARACTER_NOT_FOUND")

    assert api.delete(avatar).status_code == 204
    assert refusal(api.get(avatar)) == (404, "AVATAR_NOT_FOUND")
    assert api.get(character).json()["avatarPath"] == ""


def test_an_avatar_must_be_a_bitmap(api, character):
    response = api.put(f"{character}/avatar", content=b"<svg onload='alert(1)'/>")
    assert refusal(response) == (422, "VALIDATION_ERROR")


def test_the_default_persona_is_handed_on(api, make):
    sam = make("/user-personas", name="  Sam ", isDefault=True)
    assert defaults(api) == ["Sam"]
    assert refusal(api.patch(f"/user-personas/{sam['id']}", json={})) == (400, "VALIDATION_ERROR")
    assert api.patch("/user-personas/unknown", json={"isDefault": True}).status_code == 404
    assert defaults(api) == ["Sam"]
    api.delete(f"/user-personas/{sam['id']}")
    assert defaults(api) == ["Default User"]


def test_racing_defaults_leave_one(api, make):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda n: make("/user-personas", name=f"P{n}", isDefault=True), range(8)))
    assert len(defaults(api)) == 1
    assert len(api.get("/user-personas?isDefault=false").json()) == 8


def test_a_persona_is_in_use_until_its_chat_goes_with_the_character(api, make):
    ada, sam = make("/characters", name="Ada")["id"], make("/user-personas", name="Sam")["id"]
    make("/chats", characterId=ada, userPersonaId=sam)
    assert refusal(api.delete(f"/user-personas/{sam}")) == (409, "USER_PERSONA_IN_USE")
    api.delete(f"/characters/{ada}")
    assert api.get("/chats").json() == []
    assert api.delete(f"/user-personas/{sam}").status_code == 204
