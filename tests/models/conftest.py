import pytest

from tests.models.talking import Talker


@pytest.fixture
async def talker(model):
    async with Talker(model) as talker:
        yield talker
