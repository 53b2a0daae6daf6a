import pytest

from tests.support.chats import ChatClient


@pytest.fixture
def chat(api, model):
    model.connect(api)
    return ChatClient.create(api)
