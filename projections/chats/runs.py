"""Queries about a chat's runs."""

from collections.abc import Sequence
from typing import NamedTuple

import asyncpg
import msgspec

from schemas.chat.runs import Run, RunNotFound
from shared.readmodels.reads import Reader

_IN_CHAT = "FROM chat_runs WHERE owner = $1 AND chat_id = $2"
_BY_ID = "FROM chat_runs WHERE id = $3 AND chat_id || '' = $2 AND owner = $1"


class LoggedRun(NamedTuple):
    run: Run
    first_sequence: int
    last_sequence: int
    """Of its final event, once it has ended."""


async def run_views(reader: Reader, chat_id: str, limit: int, offset: int) -> list[asyncpg.Record]:
    query = f"SELECT view {_IN_CHAT} ORDER BY first_sequence DESC LIMIT $3 OFFSET $4"
    return await reader.fetch(query, reader.owner, chat_id, limit, offset)


async def find_run(reader: Reader, chat_id: str, run_id: str) -> LoggedRun | None:
    query = f"SELECT view, first_sequence, last_sequence {_BY_ID}"
    row = await reader.fetchrow(query, reader.owner, chat_id, run_id)
    return LoggedRun(msgspec.json.decode(row[0], type=Run), row[1], row[2]) if row else None


async def run_of(reader: Reader, chat_id: str, run_id: str) -> LoggedRun:
    if found := await find_run(reader, chat_id, run_id):
        return found
    raise RunNotFound


async def runs_answering(reader: Reader, chat_id: str, message_ids: Sequence[str]) -> list[str]:
    query = f"SELECT id {_IN_CHAT} AND user_message_id = ANY ($3) ORDER BY first_sequence"
    return [row[0] for row in await reader.fetch(query, reader.owner, chat_id, message_ids)]
