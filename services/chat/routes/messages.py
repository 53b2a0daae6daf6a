"""Reading, storing, editing and deleting messages."""

from collections.abc import Iterable
from typing import Any

import msgspec
from msgspec import UNSET
from msgspec.structs import replace

from projections.chats import messages as tree
from projections.chats.chats import StoredChat, stored_chat
from projections.chats.messages import Node
from projections.chats.runs import runs_answering
from schemas.base import Shape
from schemas.chat.api import MessageChanges, MessagesQuery, NewMessage
from schemas.chat.commands import AddMessage, DeleteMessages, HideMessage, Place
from schemas.chat.messages import Message, MessageNotFound, StoredMessage
from schemas.llm import ToolCall
from schemas.problems import Invalid, Problem
from services.chat.decider import CHAT
from services.chat.deletion import plan_deletion
from shared.http.call import Call
from shared.http.paging import MAX_ROWS, link_next
from shared.http.routes import Routes

routes = Routes("Messages")


@routes.get("/chats/{chat_id}/messages")
async def list_messages(call: Call, chat_id: str, query: MessagesQuery) -> list[Message]:
    """The active path, oldest first. `before` and `last` narrow it, and then it is paged."""
    reader = await call.read()
    end = (await stored_chat(reader, chat_id)).length
    if query.before is not None:
        node = await tree.node_of(reader, chat_id, query.before)
        if not node.on_path:
            raise Invalid("before: That message is not on the active path.")
        end = node.depth
    start = min((max(end - query.last, 0) if query.last else 0) + query.offset, end)
    stop = min(start + min(query.limit, MAX_ROWS), end)
    if stop < end:
        link_next(call, query.offset + stop - start)
    path = await tree.active_path(reader, chat_id, start, stop, siblings=query.siblings)
    return views(chat_id, path)


@routes.post("/chats/{chat_id}/messages", status=201)
async def add_message(call: Call, chat_id: str, body: NewMessage) -> Message:
    """Store a message at the end of the active path. No model is called."""
    await stored_chat(await call.read(), chat_id)
    message = StoredMessage(
        id=call.new_id(f"message/{chat_id}"),
        role=body.role,
        content=body.content,
        name=body.name,
        tool_calls=_calls_for_prompts(body.tool_calls) if body.role == "assistant" else (),
        posted_calls=body.tool_calls,
        tool_call_id=body.tool_call_id,
        tool_results=body.tool_results,
        token_count=body.token_count,
        hidden=body.hidden,
    )
    return await _store(call, chat_id, message, under=None)


@routes.get("/chats/{chat_id}/messages/{message_id}")
async def get_message(call: Call, chat_id: str, message_id: str) -> Message:
    """A message of any branch."""
    _, node = await locate(call, chat_id, message_id)
    return views(chat_id, [node])[0]


@routes.patch("/chats/{chat_id}/messages/{message_id}")
async def edit_message(call: Call, chat_id: str, message_id: str, body: MessageChanges) -> Message:
    """New `content` makes a sibling, which ends the active path. `hidden` alone does not."""
    chat, node = await locate(call, chat_id, message_id)
    old = node.message
    hidden = old.hidden if body.hidden is UNSET else body.hidden
    if body.content is UNSET:
        if hidden != old.hidden:
            await call.dispatch(HideMessage(id=chat_id, message_id=old.id, hidden=hidden))
        return views(chat_id, [node._replace(message=replace(old, hidden=hidden))])[0]
    sibling = StoredMessage(
        id=call.new_id(f"edit/{chat_id}/{old.id}"),
        role=old.role,
        content=body.content,
        name=old.name,
        tool_call_id=old.tool_call_id,
        hidden=hidden,
        memory=old.memory,
    )
    return await _store(call, chat_id, sibling, under=chat.place(old.parent_id))


@routes.delete("/chats/{chat_id}/messages/{message_id}")
async def delete_message(call: Call, chat_id: str, message_id: str) -> None:
    """Only within the last turn. A user's message or a reply takes its whole turn with it."""
    chat, node = await locate(call, chat_id, message_id)
    (await call.load(CHAT, chat_id)).state.check_idle()
    opener = await tree.last_user_message(await call.read(), chat_id)
    if not node.on_path or (opener and node.depth < opener.depth):
        path = f"/chats/{chat_id}/messages/{message_id}"
        raise Problem(
            409,
            "MESSAGE_NOT_IN_LAST_TURN",
            "Only the last turn can be deleted. To go another way from here, branch: "
            f"edit the message (PATCH {path}), retry it (POST …/retry) or fork (POST …/fork).",
        )
    opener = opener or (await tree.active_path(await call.read(), chat_id, 0, 1) or [node])[0]
    await _delete(call, chat, node, opener)


@routes.delete("/chats/{chat_id}/turns/last")
async def delete_last_turn(call: Call, chat_id: str) -> None:
    """Delete the last user message and everything after it, with its runs."""
    reader = await call.read()
    chat = await stored_chat(reader, chat_id)
    (await call.load(CHAT, chat_id)).state.check_idle()
    if not (opener := await tree.last_user_message(reader, chat_id)):
        raise MessageNotFound
    await _delete(call, chat, opener, opener)


async def locate(call: Call, chat_id: str, message_id: str) -> tuple[StoredChat, Node]:
    """The chat is read first, so that a deletion since shows when its `place` is used."""
    reader = await call.read()
    return await stored_chat(reader, chat_id), await tree.node_of(reader, chat_id, message_id)


def views(chat_id: str, nodes: Iterable[Node]) -> list[Message]:
    return [Message.of(node.message, chat_id, node.time, node.sibling_ids) for node in nodes]


async def _store(call: Call, chat_id: str, message: StoredMessage, under: Place | None) -> Message:
    is_resent = "idempotency-key" in call.request.headers and await tree.was_stored(
        await call.read(), chat_id, message.id
    )
    if not is_resent:
        outcome = await call.dispatch(AddMessage(id=chat_id, message=message, under=under))
        if recorded := outcome.recorded:
            return Message.of(recorded.data.message, chat_id, recorded.time)
    return await get_message(call, chat_id, message.id)


async def _delete(call: Call, chat: StoredChat, target: Node, opener: Node) -> None:
    reader = await call.read()
    if not (turn := await tree.turn_below(reader, chat.id, opener.message.id)):
        raise MessageNotFound
    plan = plan_deletion(target.message, turn)
    answering = await runs_answering(reader, chat.id, plan.message_ids)
    command = DeleteMessages(
        id=chat.id,
        message_ids=plan.message_ids,
        run_ids=tuple(dict.fromkeys([*answering, *plan.run_ids])),
        new_head=chat.place(plan.head_id),
        seen_head_id=chat.head_id,
        seen_additions=chat.additions,
    )
    await call.dispatch(command)


class _PostedCall(Shape):
    id: str
    name: str
    arguments: Any = msgspec.field(default_factory=dict[str, Any])


def _calls_for_prompts(posted: Any) -> tuple[ToolCall, ...]:
    """Calls of the shape that replies have. Any other JSON is only stored."""
    try:
        calls = msgspec.convert(posted, list[_PostedCall])
    except msgspec.ValidationError:
        return ()
    return tuple(ToolCall(id=c.id, name=c.name, arguments=_as_text(c.arguments)) for c in calls)


def _as_text(arguments: Any) -> str:
    return arguments if isinstance(arguments, str) else msgspec.json.encode(arguments).decode()
