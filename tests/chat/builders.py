"""Short ways to write a chat's commands."""

from schemas.chat import commands as c
from schemas.chat.messages import StoredMessage
from schemas.chat.settings import ChatFields
from schemas.llm import ToolCall
from schemas.tools import ToolOutcome, ToolTarget
from shared.ids import new_id

ID = "chat"
CREATE = c.CreateChat(id=ID, character_id="ada", fields=ChatFields(title="T", user_persona_id="p"))
OUTCOME = ToolOutcome(content="done", results={})
UNSAFE = ToolTarget(server_id="s", tool="send")
SAFE = ToolTarget(server_id="s", tool="read", repeatable=True)
ASKS = ToolTarget(server_id="s", tool="pay", needs_approval=True)


def message(role="user", **fields):
    return StoredMessage(**{"id": new_id(), "role": role, "content": "text"} | fields)


def start(run_id):
    return c.StartTurn(id=ID, run_id=run_id, message=message())


def complete(run_id, round):
    call = c.ModelCall(round=round)
    return c.CompleteTurn(id=ID, run_id=run_id, call=call, reply=message("assistant"))


def call_tools(run_id, round, *targets):
    calls = tuple(ToolCall(id=new_id(), name="tool", arguments="{}") for _ in targets)
    return c.CallTools(
        id=ID,
        run_id=run_id,
        call=c.ModelCall(round=round),
        reply=message("assistant", tool_calls=calls),
        targets=targets,
        max_rounds=2,
        timeout_ms=1000,
    )
