"""The default embedding model, which is fetched from Hugging Face once, and doing without it."""

import asyncio

import asyncpg

from tests.search.notes import ranking, save, search
from tests.support.stack import Stack
from tests.support.waiting import eventually


def test_works_by_keywords_offline_and_by_meaning_once_the_model_is_there(tmp_path):
    offline = {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": tmp_path / "empty"}
    with Stack(tmp_path, EMBEDDING_PROVIDER=None, **offline) as stack:
        api = stack.client()
        dog = save(api, "The vet says our puppy needs his shots in May.")
        save(api, "Quarterly taxes are due on the fifteenth.")
        chinese = save(api, "今天学习了机器学习")
        eventually(lambda: "could not be fetched" in search(api, "puppy")["notice"])
        result = search(api, "puppy")
        assert (result["mode"], result["pending"], result["totalSources"]) == ("keyword", 3, 1)

        for name in offline:
            del stack.settings[name]
        stack.restart()
        eventually(lambda: search(api, "dog")["pending"] == 0, timeout=120)
        assert ranking(api, "dog vaccination", "keyword") == []
        assert ranking(api, "dog vaccination", "hybrid") == [dog]
        assert search(api, "volcanoes of Iceland")["answer"] == "Your vault has nothing on this."
        result = search(api, "机器学习")
        assert [each["itemId"] for each in result["evidence"]] == [chinese]
        assert "English only" in result["notice"]


def test_works_by_keywords_where_pgvector_may_not_be_installed(tmp_path, database_url):
    async def create_plain_user():
        connection = await asyncpg.connect(database_url)
        await connection.execute("CREATE ROLE plain LOGIN PASSWORD 'plain-password'")
        await connection.execute("CREATE DATABASE plain OWNER plain")
        await connection.close()

    asyncio.run(create_plain_user())
    address = database_url.rpartition("@")[2].partition("/")[0]
    url = f"postgresql://plain:plain-password@{address}/plain"
    with Stack(tmp_path, EMBEDDING_PROVIDER="local", DATABASE_URL=url) as stack:
        api = stack.client()
        note = save(api, "Our puppy")
        eventually(lambda: "pgvector_missing" in stack.logs())
        result = search(api, "puppy")
        assert (result["mode"], result["evidence"][0]["itemId"]) == ("keyword", note)
        assert "no pgvector" in result["notice"]
