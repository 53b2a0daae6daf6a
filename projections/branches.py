"""The end of a chat's active path, as a prompt needs it. No query reads the whole path."""

from datetime import datetime

from msgspec.structs import replace

from projections.revisions import REVISION
from schemas.base import Shape
from schemas.chat import ChatNotFound
from schemas.chat.messages import StoredMessage
from schemas.chat.settings import HistoryChoices, HistoryConfig, ModelChoices
from schemas.prompts import AuthorsNote, Memory
from shared.readmodels.reads import Reader

_LIMIT = f"coalesce((history -> 'messageLimit')::int, {HistoryConfig().message_limit})"
_FIRST_PAGE = f"least({_LIMIT}, 100)"


class _Row(Shape, array_like=True):
    logged: StoredMessage
    created_at: datetime


class Page(Shape):
    """The visible messages from the depth `start` on."""

    start: int
    rows: list[_Row]

    @property
    def messages(self) -> list[StoredMessage]:
        """With the parents that they were logged with, which is what request records follow."""
        return [replace(row.logged, created_at=row.created_at) for row in self.rows]


class Branch(Shape):
    character_id: str
    persona_id: str
    lorebook_id: str | None
    note: AuthorsNote | None
    model: ModelChoices
    history: HistoryChoices
    visible_count: int
    user_count: int
    memory: Memory | None
    newest: Page
    revision: str | None


def _page(start: str, end: str) -> str:
    return f"""json_build_object('start', {start}, 'rows', array(
        SELECT json_build_array(logged, iso(created_at)) FROM chat_messages
        WHERE owner = $1 AND chat_id = $2 AND depth >= {start} AND depth < {end}
            AND on_path AND NOT hidden
        ORDER BY depth
    ))"""


_BRANCH = f"""
SELECT json_build_object(
    'characterId', character_id, 'personaId', user_persona_id, 'lorebookId', lorebook_id,
    'note', fields -> 'authorsNote', 'model', model, 'history', history,
    'visibleCount', visible_count, 'userCount', user_count, 'revision', {REVISION},
    'memory', (
        SELECT logged FROM chat_messages WHERE chat_id = $2 AND has_memory AND on_path
        ORDER BY depth DESC LIMIT 1
    ) -> 'memory',
    'newest', {_page("start", "length")}
) FROM chats, greatest(0, length - {_FIRST_PAGE}) start
WHERE owner = $1 AND id = $2 AND is_ready
"""
_OLDER = f"SELECT {_page('$3::int', '$4::int')}"


async def load_branch(reader: Reader, chat_id: str) -> Branch:
    if branch := await reader.decoded(Branch, _BRANCH, reader.owner, chat_id):
        return branch
    raise ChatNotFound


async def page_before(reader: Reader, chat_id: str, page: Page, size: int) -> Page:
    start = max(0, page.start - size)
    older = await reader.decoded(Page, _OLDER, reader.owner, chat_id, start, page.start)
    return older or Page(start=0, rows=[])
