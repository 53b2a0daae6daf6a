import pytest


@pytest.fixture
def make(api):
    """POST something and give what was created."""

    def post(path, **body):
        response = api.post(path, json=body)
        assert response.status_code == 201, response.text
        return response.json()

    return post


@pytest.fixture
def character(make):
    """The path of a new character."""
    return f"/characters/{make('/characters', name='Ada')['id']}"


@pytest.fixture
def titles(api, character):
    """The titles of the presets in the character's stack, whose numbering has no gap."""

    def read():
        presets = {preset["id"]: preset["title"] for preset in api.get("/presets").json()}
        stack = api.get(f"{character}/prompt-stack").json()
        assert [entry["sortOrder"] for entry in stack] == list(range(len(stack)))
        return [presets[entry["presetId"]] for entry in stack]

    return read
