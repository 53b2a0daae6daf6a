"""An import that stops after any number of writes is finished by running it again."""

import itertools
import uuid

import pytest

from schemas.problems import Unavailable
from services.transfer.importing import import_file
from shared.scope import Scope
from tests.support import sillytavern as st

LONG_CHAT = st.chat(*(st.line(f"{n} " * 2000, user=n % 2 == 1) for n in range(60)))


class Failing(Scope):
    """Loses its server after one new write."""

    has_written = False

    async def dispatch(self, command):
        if self.has_written:
            raise Unavailable("Gone.")
        outcome = await super().dispatch(command)
        self.has_written = outcome.recorded is not None
        return outcome


@pytest.mark.parametrize(
    ("file", "path"),
    [
        (st.as_bytes(st.card()), "characters"),
        (st.as_bytes(st.world(1500)), "lorebooks"),
        (LONG_CHAT, "chats"),
    ],
    ids=["card", "book", "chat"],
)
async def test_an_import_cut_short_at_every_write(stack, api, upload, runtime, file, path):
    user = uuid.uuid4().hex
    client = stack.client(user)
    client.get("/characters")
    for interruptions in itertools.count():
        try:
            result = await import_file(Failing(runtime, user), file, "")
            break
        except Unavailable:
            assert interruptions < 50

    assert interruptions >= 2
    whole = api.get(f"/{path}/{upload(file)['id']}/export")
    assert client.get(f"/{path}/{result.id}/export").content == whole.content
    assert len(client.get(f"/{path}").json()) == len(api.get(f"/{path}").json())
