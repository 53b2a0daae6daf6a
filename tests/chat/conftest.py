import pytest

from tests.support.chats import ChatClient


@pytest.fixture
def chat(api, model):
    """An empty chat that the scripted model answers, by repeating what it was told."""
    model.connect(api)
    model.respond = lambda received: f"re: {received.messages[-1]['content']}"
    return ChatClient.create(api)
