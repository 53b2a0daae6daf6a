"""Answers without a language model: searches the vault, quotes it, and says that this is all."""

import msgspec

from projections.chats.messages import ancestry
from schemas.chat.messages import StoredMessage
from schemas.llm import ModelReply, Sent, ToolCall
from schemas.search import MAX_QUERY_CHARS, Evidence, SearchVaultArguments, SearchVaultResult
from shared.ids import new_id
from shared.scope import Scope

SEARCH_TOOL = "search_vault"
_NOTES_QUOTED = 3
_NO_MODEL = "No language model is connected, so I can only search your vault and quote it."
_HOW_TO_CONNECT = (
    "To get written replies, add a connection or start the server with `--model FILE.gguf`."
)


async def reply(
    scope: Scope, chat_id: str, head_id: str | None, may_search: bool, sent: Sent
) -> ModelReply:
    turn: list[StoredMessage] = []
    if head_id:
        nodes = await ancestry(await scope.read(), chat_id, head_id, from_role="user")
        turn = [node.message for node in nodes]
    if turn and turn[-1].role == "tool":
        return _saying(_findings(turn[-1]), sent)
    question = turn[0].content.strip()[:MAX_QUERY_CHARS] if turn and turn[0].role == "user" else ""
    if not question:
        return _saying("Ask me about something that you have saved.", sent)
    if not may_search:
        return _saying("Tools are off in this chat, so I have not searched.", sent)
    arguments = msgspec.json.encode(SearchVaultArguments(query=question, limit=_NOTES_QUOTED))
    call = ToolCall(id=f"call_{new_id()[:8]}", name=SEARCH_TOOL, arguments=arguments.decode())
    return ModelReply(content="", tool_calls=(call,), sent=sent)


def _saying(text: str, sent: Sent) -> ModelReply:
    return ModelReply(content=f"{text}\n\n{_NO_MODEL} {_HOW_TO_CONNECT}", sent=sent)


def _findings(result: StoredMessage) -> str:
    try:
        found = msgspec.json.decode(result.content, type=SearchVaultResult)
    except msgspec.DecodeError:
        return f"The search did not work. {result.content[:500]}"
    if not found.notes:
        return "I found nothing about that among your confirmed notes."
    return "\n\n".join(["This is what your vault says.", *map(_quoted, found.notes)])


def _quoted(note: Evidence) -> str:
    lines = "\n".join(f"> {line}" for line in note.snippet.splitlines())
    return f"From “{note.title}”:\n{lines}"
