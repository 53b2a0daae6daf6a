"""The one query by which a turn learns about its character, persona, stack, books and tools."""

from projections.personas import PERSONA_VIEW
from projections.stacks import STACK_WITH_PRESETS
from schemas.characters.cast import Cast
from shared.readmodels.reads import Reader

_QUERY = f"""
WITH stack AS ({STACK_WITH_PRESETS}),
books AS (
    SELECT id, fields->>'name' AS name, revision, place,
           CASE WHEN id = $4 THEN 1 WHEN place IS NOT NULL THEN 2 ELSE 3 END AS rank
    FROM lorebooks LEFT JOIN (
        SELECT lorebook_id AS id, min(position) AS place FROM stack GROUP BY lorebook_id
    ) stacked USING (id)
    WHERE owner = $1 AND (id = $4 OR place IS NOT NULL OR (fields->'isGlobal')::boolean)
)
SELECT json_build_object(
    'character', fields || jsonb_build_object('id', id),
    'persona', (
        SELECT {PERSONA_VIEW} FROM personas
        WHERE owner = $1 AND (id = $3 OR is_default) ORDER BY is_default LIMIT 1),
    'stack', array(SELECT jsonb_strip_nulls(preset) || placement FROM stack ORDER BY position),
    'books', array(
        SELECT json_build_object('id', id, 'name', name, 'revision', revision,
                                 'scope', (ARRAY['chat', 'character', 'global'])[rank])
        FROM books ORDER BY rank, place, name, id),
    'linkedServerIds', array(
        SELECT target_id FROM character_links
        WHERE owner = $1 AND character_id = $2 AND target = 'mcpServer' ORDER BY linked_at, id)
) FROM characters WHERE owner = $1 AND id = $2
"""


async def load_cast(
    reader: Reader,
    character_id: str,
    persona_id: str | None = None,
    chat_book_id: str | None = None,
    revision: str | None = None,
) -> Cast | None:
    """The default persona stands in for one that is not given or has gone."""
    ids = (reader.owner, character_id, persona_id, chat_book_id)
    return await reader.decoded(Cast, _QUERY, *ids, revision=revision)
