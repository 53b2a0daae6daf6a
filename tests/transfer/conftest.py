import pytest

from tests.support.sillytavern import as_bytes


@pytest.fixture
def upload(api):
    """Import a file and give the answer."""

    def post(file, **query):
        response = api.post("/imports", content=as_bytes(file), params=query)
        assert response.status_code == 201, response.text
        return response.json()

    return post
