"""Random edits through the API leave a tree, a path through it, and counts that agree."""

import random

import asyncpg
import pytest

from tests.support.chats import ChatClient
from tests.support.responses import ok


def change_something(chance, chat, path, tree):
    anywhere = f"/messages/{chance.choice(tree)['id']}" if tree else None
    at_the_end = f"/messages/{chance.choice(path[-3:])['id']}" if path else None
    choices = [
        lambda: chat.post("/turns", content="Hi"),
        lambda: chat.post("/messages", role=chance.choice(["system", "assistant"]), content="x"),
    ]
    if anywhere:
        choices += [
            lambda: chat.post(f"{anywhere}/retry"),
            lambda: chat.post(f"{anywhere}/activate"),
            lambda: chat.patch(anywhere, content="edited"),
            lambda: chat.patch(anywhere, hidden=chance.random() < 0.7),
        ]
    if at_the_end:
        choices += [lambda: chat.delete(at_the_end)] * 2
    response = chance.choice(choices)()
    assert response.is_success or "NOT_IN_LAST_TURN" in response.text, response.text


@pytest.mark.parametrize("seed", range(3))
async def test_the_read_model_stays_a_tree(stack, chat, model, seed):
    model.respond = "Reply"
    chance, path, tree = random.Random(seed), [], []
    for _ in range(60):
        change_something(chance, chat, path, tree)
        path, tree, summary = chat.get("/messages"), chat.get("/tree"), chat.get()
        ids = [None, *(message["id"] for message in path)]
        assert [message["parentId"] for message in path] == ids[:-1]
        assert (summary["headId"], summary["messageCount"]) == (ids[-1], len(path))
        known = {None, *(message["id"] for message in tree)}
        assert {message["parentId"] for message in tree} <= known
        runs = chat.get("/runs")
        assert {
            run[key] for run in runs for key in ("userMessageId", "assistantMessageId")
        } <= known
        assert {message["runId"] for message in tree} <= {None, *(run["id"] for run in runs)}

    assert all(each["verified"] for run in runs for each in chat.get(f"/runs/{run['id']}/requests"))
    visible = [message["role"] for message in path if not message["hidden"]]
    assert await counts_of(stack, chat) == (len(visible), visible.count("user"))
    last = chat.say("Last")
    fork = ChatClient(chat.api, ok(chat.post(f"/messages/{last['id']}/fork"))["chat"]["id"])
    assert fork.texts() == chat.texts()
    assert await counts_of(stack, fork) == await counts_of(stack, chat)


async def counts_of(stack, chat):
    """Lore timers and the author's note go by these, and no route shows them."""
    connection = await asyncpg.connect(stack.database_url)
    try:
        schema = await connection.fetchval(
            "SELECT schemaname FROM pg_tables WHERE tablename = 'chats'"
        )
        query = f"SELECT visible_count, user_count FROM {schema}.chats WHERE id = $1"
        return tuple(await connection.fetchrow(query, chat.id))
    finally:
        await connection.close()
