"""A library in a bare Postgres, filled by the projections without a log in between."""

import uuid
from datetime import UTC, datetime, timedelta
from itertools import groupby

import pytest

from projections.items import ITEMS
from projections.search.index import SEARCH_INDEX
from projections.tags import TAGS
from projections.uploads import UPLOADS
from schemas.vault.items import ItemSaved
from shared.ids import derived_id
from shared.log.events import Recorded, members
from shared.readmodels.database import Database
from shared.readmodels.schema import ensure_schema

PROJECTIONS = [TAGS, ITEMS, UPLOADS, SEARCH_INDEX]
START = datetime(2024, 1, 1, tzinfo=UTC)


class Library:
    """Stands in for one owner's `Reader`."""

    owner = "reader"

    def __init__(self, database):
        self.connection = database.connection
        self._sequence = 0

    async def apply(self, *events):
        """Each is an aggregate's id and its event."""
        log = []
        for id, event in events:
            self._sequence += 1
            time = START + timedelta(seconds=self._sequence)
            log.append(Recorded(event, "event", time, self.owner, "item", id, self._sequence))
        statements = [
            statement
            for projection in PROJECTIONS
            for recorded in log
            if isinstance(recorded.data, members(projection.events))
            for statement in projection.apply(recorded)
        ]
        async with self.connection(60) as connection:
            for text, run in groupby(statements, key=lambda each: each.text):
                await connection.executemany(text, [each.arguments for each in run])

    async def save(self, *texts, **fields):
        ids = [derived_id(str(self._sequence + number)) for number in range(len(texts))]
        events = [ItemSaved(raw_text=text, title="", **fields) for text in texts]
        await self.apply(*zip(ids, events, strict=True))
        return ids


@pytest.fixture
async def library(database_url):
    database = Database(database_url, 2)
    database.schema = f"search_{uuid.uuid4().hex}"
    async with database.connection(30) as connection:
        await ensure_schema(connection, database.schema, PROJECTIONS, 1)
    yield Library(database)
    database.close()
