"""Loads a stretch of a chat, and how its latest turn stands."""

from dataclasses import dataclass

from schemas.characters.character import Character
from schemas.characters.persona import UserPersona
from schemas.chat.api import Chat, MessagesQuery
from schemas.chat.runs import Run
from services.characters.routes.characters import get_character
from services.characters.routes.personas import get_persona
from services.chat.routes.chats import get_chat
from services.chat.routes.messages import list_messages
from services.chat.routes.runs import list_runs
from services.console.chat.approvals import ApprovalForm, approval_forms
from services.console.chat.blocks import Block, blocks_of
from shared.http.call import Call
from shared.http.paging import Paging

MESSAGES_AT_ONCE = 40


@dataclass
class Thread:
    chat: Chat
    character: Character
    persona: UserPersona
    blocks: list[Block]
    run: Run | None
    """The latest run, if it belongs to the end of these blocks."""
    approvals: list[ApprovalForm]

    @property
    def is_running(self) -> bool:
        return self.run is not None and self.run.status == "running"


async def load_thread(call: Call, chat_id: str, before: str | None = None) -> Thread:
    chat = (await get_chat(call, chat_id)).decode(Chat)
    # The run is read first: a reply may then show a moment early, but never go missing.
    runs = [] if before else (await list_runs(call, chat_id, Paging(limit=1))).decode(list[Run])
    query = MessagesQuery(last=MESSAGES_AT_ONCE, before=before, siblings=True)
    blocks = blocks_of(await list_messages(call, chat_id, query))
    if len(blocks) > 1 and blocks[0].role == "assistant" and blocks[0].messages[0].parent_id:
        del blocks[0]  # It may be the end of a reply, which the next stretch then shows whole.
    asked = next((block.said.id for block in reversed(blocks) if block.role == "user"), None)
    run = next((r for r in runs if r.status == "running" or r.user_message_id == asked), None)
    return Thread(
        chat=chat,
        character=(await get_character(call, chat.character_id)).decode(Character),
        persona=await get_persona(call, chat.user_persona_id),
        blocks=blocks,
        run=run,
        approvals=await approval_forms(call, chat_id) if run and run.status == "running" else [],
    )
