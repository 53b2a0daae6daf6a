"""How events fill the chats' tables."""

from collections.abc import Iterator, Sequence
from typing import Any

from projections.chats.tables import TABLES
from schemas.characters.character import CharacterDeleted
from schemas.characters.lorebook import LorebookDeleted
from schemas.characters.persona import PersonaRemoved
from schemas.chat import events
from schemas.chat.messages import StoredMessage
from schemas.chat.views import run_after
from shared.log.events import Recorded
from shared.readmodels.projection import Projection, Sql

_CREATE = """
INSERT INTO chats (
    id, owner, character_id, user_persona_id, lorebook_id, fields, model, history, extras,
    is_ready, created_at, updated_at
) VALUES (
    $1, $2, $3, $4, $5, $6::jsonb - 'userPersonaId' - 'lorebookId', $7, $8, $9, $10, $11, $11
)
"""
_CHANGE = """
UPDATE chats SET
    user_persona_id = coalesce($2::jsonb ->> 'userPersonaId', user_persona_id),
    lorebook_id = CASE WHEN $2 ? 'lorebookId' THEN $2 ->> 'lorebookId' ELSE lorebook_id END,
    fields = fields || ($2 - 'userPersonaId' - 'lorebookId'), updated_at = $3
WHERE id = $1
"""
_CONFIGURE_MODEL = "UPDATE chats SET model = model || $2 WHERE id = $1"
_CONFIGURE_HISTORY = "UPDATE chats SET history = history || $2 WHERE id = $1"
_DELETE = """
WITH messages AS (DELETE FROM chat_messages WHERE chat_id = $1),
    runs AS (DELETE FROM chat_runs WHERE chat_id = $1)
DELETE FROM chats WHERE id = $1
"""
# Stores a child of the head, which becomes the head. Takes the chat, the time and `_columns`.
_GROW = """
grown AS (
    UPDATE chats SET
        head_id = $3, length = length + 1, additions = additions + 1, updated_at = $2,
        visible_count = visible_count + (NOT $5)::int,
        user_count = user_count + (NOT $5 AND $4 = 'user')::int
    WHERE id = $1 AND $3::text IS NOT NULL
    RETURNING owner, length, additions
)
INSERT INTO chat_messages
SELECT $3, $1, owner, (SELECT head_id FROM chats WHERE id = $1), $4, additions, length - 1, true,
    $5, $6, false, $2, $7
FROM grown
"""
_APPEND = f"WITH {_GROW}"
# One text for a turn's start and end, so that the projector sends many turns in one round trip.
_APPEND_WITH_RUN = f"""
WITH run AS (
    INSERT INTO chat_runs VALUES ($8, $1, $9, $10, $10, $11, $12)
    ON CONFLICT (id) DO UPDATE SET last_sequence = $10, view = excluded.view
), {_GROW}
"""
_NO_MESSAGE = (None,) * 5
_IMPORT = """
WITH m AS (
    SELECT * FROM unnest(
        $2::text[], $3::text[], $4::boolean[], $5::boolean[], $6::json[], $7::text[],
        $8::timestamptz[], $9::text[], $10::int[], $11::boolean[]
    ) WITH ORDINALITY
        m (id, role, hidden, has_memory, logged, parent_id, at, anchor_id, steps, on_path, n)
), chat AS (
    UPDATE chats SET (additions, length, visible_count, user_count) = (
        SELECT additions + count(*), length + count(*) FILTER (WHERE on_path),
            visible_count + count(*) FILTER (WHERE on_path AND NOT hidden),
            user_count + count(*) FILTER (WHERE on_path AND NOT hidden AND role = 'user')
        FROM m
    ) WHERE id = $1
    RETURNING owner, additions - cardinality($2::text[]) AS before
)
INSERT INTO chat_messages
SELECT m.id, $1, owner, parent_id, role, before + n, steps + coalesce(
        (SELECT depth FROM chat_messages WHERE id = anchor_id AND chat_id || '' = $1), -1
    ), on_path, hidden, has_memory, false, at, logged
FROM chat, m
"""
_FINISH_IMPORT = """
UPDATE chats SET is_ready = true, updated_at = greatest(
    updated_at, (SELECT created_at FROM chat_messages WHERE id = head_id AND chat_id || '' = $1)
) WHERE id = $1
"""
_MOVE_HEAD = "SELECT move_head($1, $2)"
_TOUCH = "UPDATE chats SET updated_at = $2 WHERE id = $1"
_HIDE = """
WITH changed AS (
    UPDATE chat_messages SET hidden = $3 WHERE id = $2 AND chat_id || '' = $1 AND hidden <> $3
    RETURNING role, CASE WHEN NOT on_path THEN 0 WHEN hidden THEN -1 ELSE 1 END AS step
)
UPDATE chats SET
    visible_count = visible_count + step, user_count = user_count + step * (role = 'user')::int
FROM changed WHERE id = $1
"""
_REMOVE_MESSAGES = """
WITH runs AS (DELETE FROM chat_runs WHERE id = ANY ($3) AND chat_id || '' = $1),
    chat AS (UPDATE chats SET deletions = deletions + 1, updated_at = $4 WHERE id = $1)
SELECT remove_messages($1, $2)
"""
_STEP_ABOVE = """
SELECT move_head($1, parent_id) FROM (
    SELECT parent_id FROM chat_messages WHERE id = ANY ($2) AND chat_id || '' = $1 AND on_path
    ORDER BY depth LIMIT 1
) highest
"""
_ORPHAN = "UPDATE chats SET is_ready = false WHERE owner = $1 AND character_id = $2"
_UNLINK_BOOK = "UPDATE chats SET lorebook_id = NULL WHERE owner = $1 AND lorebook_id = $2"
_REPLACE_PERSONA = "UPDATE chats SET user_persona_id = $3 WHERE owner = $1 AND user_persona_id = $2"


def _apply(recorded: Recorded[Any]) -> Iterator[Sql]:
    event, id, time = recorded.data, recorded.aggregate_id, recorded.time
    match event:
        case events.TurnStarted():
            if event.message is None:
                yield Sql(_MOVE_HEAD, id, event.head_id)
            yield _with_run(recorded, event.message)
        case events.TurnEnded():
            yield _with_run(recorded, event.reply)
            yield from (Sql(_APPEND, id, time, *_columns(each)) for each in event.results)
            if event.returns_to:
                yield Sql(_MOVE_HEAD, id, event.returns_to)
        case events.ToolCalled():
            yield _with_run(recorded, event.reply)
        case events.ToolReturned():
            yield Sql(_APPEND, id, time, *_columns(event.message))
        case events.MessageAdded():
            if event.branches:
                yield Sql(_MOVE_HEAD, id, event.message.parent_id)
            yield Sql(_APPEND, id, time, *_columns(event.message))
        case events.MessageVisibilityChanged():
            yield Sql(_HIDE, id, event.message_id, event.hidden)
        case events.BranchSwitched():
            yield Sql(_MOVE_HEAD, id, event.head_id)
            yield Sql(_TOUCH, id, time)
        case events.MessagesDeleted():
            yield Sql(_STEP_ABOVE, id, event.message_ids)
            yield Sql(_REMOVE_MESSAGES, id, event.message_ids, event.run_ids, time)
            yield Sql(_MOVE_HEAD, id, event.head_id)
        case _:
            yield from _apply_to_chat(recorded)


def _apply_to_chat(recorded: Recorded[Any]) -> Iterator[Sql]:
    event, id, owner = recorded.data, recorded.aggregate_id, recorded.owner
    match event:
        case events.ChatCreated(fields=fields):
            references = (event.character_id, fields.user_persona_id, fields.lorebook_id)
            settings = (fields, event.model, event.history, event.extras)
            created_at = event.created_at or recorded.time
            yield Sql(
                _CREATE, id, owner, *references, *settings, not event.awaits_import, created_at
            )
            if event.greetings:
                yield _in_bulk(recorded, event.greetings, {m.id for m in event.greetings[1:]})
                yield Sql(_MOVE_HEAD, id, event.greetings[0].id)
        case events.MessagesImported():
            if event.messages:
                yield _in_bulk(recorded, event.messages, set(event.off_path))
            if event.is_last:
                yield Sql(_MOVE_HEAD, id, event.head_id)
                yield Sql(_FINISH_IMPORT, id)
        case events.ChatChanged():
            yield Sql(_CHANGE, id, event.changes, recorded.time)
        case events.ChatModelConfigured():
            yield Sql(_CONFIGURE_MODEL, id, event.changes)
        case events.ChatHistoryConfigured():
            yield Sql(_CONFIGURE_HISTORY, id, event.changes)
        case events.ChatDeleted():
            yield Sql(_DELETE, id)
        case CharacterDeleted():
            yield Sql(_ORPHAN, owner, id)
        case LorebookDeleted():
            yield Sql(_UNLINK_BOOK, owner, id)
        case PersonaRemoved():
            yield Sql(_REPLACE_PERSONA, owner, event.persona_id, event.default_id)
        case _:
            pass


def _columns(message: StoredMessage) -> tuple[Any, ...]:
    return message.id, message.role, message.hidden, message.memory is not None, message


def _with_run(recorded: Recorded[Any], message: StoredMessage | None) -> Sql:
    run = run_after(recorded.data, recorded.aggregate_id, recorded.time)
    of_message = _columns(message) if message else _NO_MESSAGE
    of_run = (run.id, recorded.owner, recorded.sequence, run.user_message_id, run)
    return Sql(_APPEND_WITH_RUN, run.chat_id, recorded.time, *of_message, *of_run)


def _in_bulk(recorded: Recorded[Any], messages: Sequence[StoredMessage], off_path: set[str]) -> Sql:
    """A message's depth is so many steps below its anchor: its nearest stored ancestor."""
    anchors: dict[str | None, tuple[str | None, int]] = {}
    rows: list[tuple[Any, ...]] = []
    for message in messages:
        anchor_id, steps = anchors.get(message.parent_id, (message.parent_id, 0))
        anchor = anchors[message.id] = (anchor_id, steps + 1)
        time = message.created_at or recorded.time
        rows.append(
            (*_columns(message), message.parent_id, time, *anchor, message.id not in off_path)
        )
    return Sql(_IMPORT, recorded.aggregate_id, *map(list, zip(*rows, strict=True)))


CHATS = Projection(
    name="chats",
    tables=TABLES,
    events=events.ChatEvent | CharacterDeleted | LorebookDeleted | PersonaRemoved,
    apply=_apply,
)
