import pytest

from tests.support.waiting import eventually


def test_a_dev_user_is_made_on_first_sight(stack):
    user = stack.client("any text. *>").get("/auth/me").json()
    assert user.items() >= {"id": "any text. *>", "clerkUserId": None, "plan": "free"}.items()
    assert user["preferences"] == {
        "defaultLanguage": "en",
        "timezone": "UTC",
        "aiSuggestionsEnabled": True,
    }


@pytest.mark.parametrize("name", ["", "x" * 37])
def test_dev_mode_needs_a_name(api, name):
    response = api.get("/auth/me", headers={"X-Dev-User-Id": name})
    assert (response.status_code, response.json()["error"]["code"]) == (401, "UNAUTHORIZED")


def test_profile_fields_are_set_kept_and_cleared(api):
    api.patch("/auth/me/profile", json={"nickname": " Kit ", "bio": "Hello"})
    user = api.patch("/auth/me/profile", json={"bio": None}).json()
    assert (user["nickname"], user["bio"]) == ("Kit", None)
    for bad in ({"nickname": "  "}, {"avatarUrl": "javascript:1"}, {"bio": "x" * 201}):
        assert api.patch("/auth/me/profile", json=bad).status_code == 422


def test_a_null_preference_changes_nothing(api):
    assert not api.patch("/auth/me/preferences", json={"timezone": "X"}).json()["languageChosen"]
    user = api.patch("/auth/me/preferences", json={"defaultLanguage": "zh", "timezone": None})
    assert user.json()["languageChosen"]
    assert user.json()["preferences"].items() >= {"defaultLanguage": "zh", "timezone": "X"}.items()


def test_an_erased_user_who_returns_starts_afresh(api):
    welcomed = len(api.get("/characters").json())
    api.post("/characters", json={"name": "Forgotten"})
    api.patch("/auth/me/profile", json={"bio": "Forgotten"})
    assert api.delete("/auth/me").status_code == 204
    eventually(lambda: api.get("/auth/me").json().get("bio", "being erased") is None)
    assert len(api.get("/characters").json()) == welcomed > 0
