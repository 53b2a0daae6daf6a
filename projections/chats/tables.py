"""The tables, and the functions that keep a chat's active path and its counts in step."""

TABLES = """
CREATE TABLE chats (
    id text PRIMARY KEY,
    owner text NOT NULL,
    character_id text NOT NULL,
    user_persona_id text NOT NULL,
    lorebook_id text,
    fields jsonb NOT NULL,          -- ChatFields, less the two ids above
    model jsonb NOT NULL,           -- ModelChoices
    history jsonb NOT NULL,         -- HistoryChoices
    extras json,
    is_ready boolean NOT NULL,      -- False until an import ends, and once its character has gone.
    head_id text,
    length int NOT NULL DEFAULT 0,          -- Messages on the active path,
    visible_count int NOT NULL DEFAULT 0,   -- those of them that are not hidden,
    user_count int NOT NULL DEFAULT 0,      -- and those of these that the user wrote.
    additions int NOT NULL DEFAULT 0,
    deletions int NOT NULL DEFAULT 0,
    created_at timestamptz NOT NULL,
    updated_at timestamptz NOT NULL
) WITH (fillfactor = 70);
CREATE INDEX ON chats (owner, created_at DESC, id);

CREATE TABLE chat_messages (
    id text,
    chat_id text,
    owner text NOT NULL,
    parent_id text,
    role text NOT NULL,
    number int NOT NULL,            -- The order in which a chat's messages were stored.
    depth int NOT NULL,             -- 0 for a root.
    on_path boolean NOT NULL,
    hidden boolean NOT NULL,
    has_memory boolean NOT NULL,
    is_deleted boolean NOT NULL DEFAULT false,  -- The row stays, since past requests quote it.
    created_at timestamptz NOT NULL,
    logged json NOT NULL,           -- The StoredMessage as its event held it.
    PRIMARY KEY (id, chat_id)
-- Told that it is tiny, Postgres plans to scan it, and keeps that plan while an import fills it.
) WITH (autovacuum_analyze_threshold = 2000, autovacuum_vacuum_threshold = 2000);
CREATE INDEX ON chat_messages (chat_id, depth);
CREATE INDEX ON chat_messages (chat_id, depth) WHERE has_memory;

CREATE TABLE chat_runs (
    id text PRIMARY KEY,
    chat_id text NOT NULL,
    owner text NOT NULL,
    first_sequence bigint NOT NULL,     -- Where its events lie in the owner's partition.
    last_sequence bigint NOT NULL,
    user_message_id text,
    view json NOT NULL
);
CREATE INDEX ON chat_runs (chat_id, first_sequence);

-- Costs as much as the old and the new path differ. `chat_id || ''` keeps the planner from reading
-- a whole chat to find a few ids.
CREATE FUNCTION move_head(chat text, head text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    joining text[];
    shared int;
BEGIN
    WITH RECURSIVE up AS (
        SELECT id, parent_id, depth, on_path FROM chat_messages
        WHERE id = head AND chat_id || '' = chat
        UNION ALL
        SELECT parent.* FROM up, LATERAL (
            SELECT id, parent_id, depth, on_path FROM chat_messages
            WHERE id = up.parent_id AND chat_id || '' = chat LIMIT 1
        ) parent WHERE NOT up.on_path
    )
    SELECT array_agg(id) FILTER (WHERE NOT on_path), coalesce(max(depth) FILTER (WHERE on_path), -1)
    INTO joining, shared FROM up;

    WITH left_behind AS (
        UPDATE chat_messages SET on_path = false WHERE chat_id = chat AND depth > shared AND on_path
        RETURNING -1 AS step, hidden, role
    ), joined AS (
        UPDATE chat_messages SET on_path = true WHERE id = ANY (joining) AND chat_id || '' = chat
        RETURNING 1 AS step, hidden, role
    )
    UPDATE chats SET head_id = head, (length, visible_count, user_count) = (
        SELECT length + coalesce(sum(step), 0),
            visible_count + coalesce(sum(step) FILTER (WHERE NOT hidden), 0),
            user_count + coalesce(sum(step) FILTER (WHERE NOT hidden AND role = 'user'), 0)
        FROM (TABLE left_behind UNION ALL TABLE joined) changed
    ) WHERE id = chat;
END $$;

-- Takes messages that are off the active path out of the tree. Surviving children move up.
CREATE FUNCTION remove_messages(chat text, doomed text[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    gone record;
BEGIN
    FOR gone IN
        SELECT id, parent_id, depth FROM chat_messages
        WHERE id = ANY (doomed) AND chat_id || '' = chat ORDER BY depth DESC
    LOOP
        WITH RECURSIVE below AS (
            SELECT gone.id AS id, gone.depth AS depth
            UNION ALL
            SELECT child.* FROM below, LATERAL (
                SELECT id, depth FROM chat_messages
                WHERE chat_id = chat AND depth = below.depth + 1 AND parent_id = below.id
                    AND NOT is_deleted OFFSET 0
            ) child
        )
        UPDATE chat_messages SET
            is_deleted = id = gone.id,
            depth = depth - (id <> gone.id)::int,
            parent_id = CASE parent_id WHEN gone.id THEN gone.parent_id ELSE parent_id END
        WHERE id = ANY (ARRAY(SELECT id FROM below)) AND chat_id || '' = chat;
    END LOOP;
END $$;
"""
