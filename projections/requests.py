"""The records of past model requests, and the texts that they refer to."""

from collections.abc import Collection, Iterator

import msgspec
from msgspec.structs import replace

from schemas.chat import events
from schemas.chat.messages import StoredMessage
from schemas.prompts import RequestRecord, Span
from shared.log.events import Recorded
from shared.readmodels.projection import Projection, Sql
from shared.readmodels.reads import Reader

_TABLES = """
CREATE TABLE request_records (
    owner text NOT NULL, chat_id text, run_id text, sequence bigint, records json NOT NULL,
    PRIMARY KEY (chat_id, run_id, sequence)
);
-- A text outlives the run that brought it, since later records name it too.
CREATE TABLE request_texts (
    owner text NOT NULL, chat_id text, hash text, text text NOT NULL,
    PRIMARY KEY (hash, chat_id)
);
CREATE INDEX ON request_texts (chat_id);
"""
_ADD_RECORDS = "INSERT INTO request_records VALUES ($1, $2, $3, $4, $5)"
_ADD_TEXTS = """
INSERT INTO request_texts SELECT $1, $2, * FROM unnest($3::text[], $4::text[])
ON CONFLICT DO NOTHING
"""
_DROP_RUNS = "DELETE FROM request_records WHERE chat_id = $1 AND run_id = ANY ($2)"
_DROP_CHAT = """
WITH texts AS (DELETE FROM request_texts WHERE chat_id = $1)
DELETE FROM request_records WHERE chat_id = $1
"""
_OF_RUN = """
SELECT records FROM request_records WHERE owner = $1 AND chat_id = $2 AND run_id = $3
ORDER BY sequence
"""
# `|| ''` keeps the planner from reading all of a chat's texts to find a few.
_TEXTS = "FROM request_texts WHERE owner = $1 AND chat_id || '' = $2 AND hash = ANY ($3)"
_IN_SPANS = """
WITH RECURSIVE up AS (
    SELECT NULL::json AS logged, * FROM unnest($3::text[], $4::int[]) span (next, remaining)
    UNION ALL
    SELECT message.logged, message.logged ->> 'parentId', remaining - 1 FROM up, LATERAL (
        SELECT logged FROM chat_messages
        WHERE id = up.next AND chat_id || '' = $2 AND owner = $1 LIMIT 1
    ) message WHERE remaining > 0
)
SELECT logged FROM up WHERE logged IS NOT NULL
"""

_BYTES_PER_HASH = 128

_Events = (
    events.ToolCalled
    | events.TurnCompleted
    | events.TurnFailed
    | events.TurnCanceled
    | events.LateRequestsRecorded
    | events.MessagesDeleted
    | events.ChatDeleted
)


def _apply(recorded: Recorded[_Events]) -> Iterator[Sql]:
    owner, chat_id, event = recorded.owner, recorded.aggregate_id, recorded.data
    if isinstance(event, events.ChatDeleted):
        yield Sql(_DROP_CHAT, chat_id)
    elif isinstance(event, events.MessagesDeleted):
        yield Sql(_DROP_RUNS, chat_id, event.run_ids)
    elif event.requests:
        run_id = event.run_id if isinstance(event, events.LateRequestsRecorded) else event.run.id
        records = [replace(record, texts={}) for record in event.requests]
        yield Sql(_ADD_RECORDS, owner, chat_id, run_id, recorded.sequence, records)
        if texts := {name: text for each in event.requests for name, text in each.texts.items()}:
            yield Sql(_ADD_TEXTS, owner, chat_id, list(texts), list(texts.values()))


REQUESTS = Projection(name="requests", tables=_TABLES, events=_Events, apply=_apply)


async def records_of_run(reader: Reader, chat_id: str, run_id: str) -> list[RequestRecord]:
    found = await reader.json_list(_OF_RUN, reader.owner, chat_id, run_id)
    return [record for records in found.decode(list[list[RequestRecord]]) for record in records]


async def known_hashes(reader: Reader, chat_id: str, hashes: Collection[str]) -> frozenset[str]:
    """A chat never loses a text, and most turns name the same ones as the turn before."""
    key = (_TEXTS, reader.owner, chat_id)
    if (known := reader.memo.get(key)) and known.issuperset(hashes):
        return known
    rows = await reader.fetch(f"SELECT hash {_TEXTS}", reader.owner, chat_id, list(hashes))
    known = frozenset(row[0] for row in rows)
    reader.memo.put(key, known, _BYTES_PER_HASH * len(known))
    return known


async def texts_by_hash(reader: Reader, chat_id: str, hashes: Collection[str]) -> dict[str, str]:
    rows = await reader.fetch(f"SELECT hash, text {_TEXTS}", reader.owner, chat_id, list(hashes))
    return {row[0]: row[1] for row in rows}


async def messages_in_spans(
    reader: Reader, chat_id: str, spans: Collection[Span]
) -> dict[str, StoredMessage]:
    """As they were logged, whether or not they have been hidden, moved or deleted since."""
    lasts, counts = [span.last for span in spans], [span.count for span in spans]
    rows = await reader.fetch(_IN_SPANS, reader.owner, chat_id, lasts, counts)
    messages = (msgspec.json.decode(row[0], type=StoredMessage) for row in rows)
    return {message.id: message for message in messages}
