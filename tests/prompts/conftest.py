import pytest


class Chat:
    """A chat with a character of its own, answered by the scripted model."""

    def __init__(self, api, model):
        self.api, self.model = api, model
        model.connect(api)
        self.character_id = self.post("/characters", name="Ada", persona="I am {character}.")["id"]
        self.character = f"/characters/{self.character_id}"
        self.path = f"/chats/{self.post('/chats', characterId=self.character_id)['chat']['id']}"

    def post(self, path, **body):
        return self.api.post(path, json=body).raise_for_status().json()

    def patch(self, path, **body):
        return self.api.patch(path, json=body).raise_for_status().json()

    def get(self, path, **query):
        return self.api.get(f"{self.path}/{path}", params=query).raise_for_status().json()

    def add_book(self, *entries, is_linked=True, **fields):
        book_id = self.post("/lorebooks", name="Book", **fields)["id"]
        self.entries = [self.post(f"/lorebooks/{book_id}/entries", **each) for each in entries]
        if is_linked:
            self.post(f"{self.character}/lorebooks", lorebookId=book_id)
        return book_id

    def say(self, content):
        return self.post(f"{self.path}/turns", content=content)

    @property
    def sent(self):
        return [message["content"] for message in self.model.requests[-1].messages]


@pytest.fixture
def chat(api, model):
    return Chat(api, model)
