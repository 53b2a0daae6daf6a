"""Moving about in a chat's tree, and copying a branch into a new chat."""

from msgspec.structs import replace

from projections.chats import messages as tree
from projections.chats.chats import chat_view, stored_chat
from schemas.chat.api import Chat, CreatedChat, NewFork
from schemas.chat.bulk import import_commands
from schemas.chat.commands import CreateChat, SwitchBranch
from schemas.chat.messages import Message, StoredMessage
from services.chat.routes.chats import created
from services.chat.routes.messages import locate, views
from shared.http.call import Call
from shared.http.paging import Paging, link_next
from shared.http.routes import Routes
from shared.ids import derived_id
from shared.readmodels.reads import Json

routes = Routes("Messages")


@routes.get("/chats/{chat_id}/tree")
async def list_tree(call: Call, chat_id: str, query: Paging) -> list[Message]:
    """The messages of every branch, in the order in which they were stored."""
    reader = await call.read()
    await stored_chat(reader, chat_id)
    return _page(call, chat_id, query, await tree.whole_tree(reader, chat_id, *_window(query)))


@routes.get("/chats/{chat_id}/messages/{message_id}/siblings")
async def list_siblings(call: Call, chat_id: str, message_id: str, query: Paging) -> list[Message]:
    """A message and its alternatives, oldest first."""
    _, node = await locate(call, chat_id, message_id)
    nodes = await tree.siblings(await call.read(), chat_id, node, *_window(query))
    return _page(call, chat_id, query, nodes)


@routes.post("/chats/{chat_id}/messages/{message_id}/activate")
async def switch_branch(call: Call, chat_id: str, message_id: str) -> Json[Chat]:
    """Put a message on the active path, which then ends where its branch was last added to."""
    chat, node = await locate(call, chat_id, message_id)
    if not node.on_path:
        leaf_id = await tree.newest_leaf(await call.read(), chat_id, message_id)
        await call.dispatch(SwitchBranch(id=chat_id, leaf=chat.place(leaf_id)))
    return await chat_view(await call.read(), chat_id)


@routes.post("/chats/{chat_id}/messages/{message_id}/fork", status=201)
async def fork_chat(call: Call, chat_id: str, message_id: str, body: NewFork) -> CreatedChat:
    """Make a new chat from the settings and the messages up to this one. It shares nothing."""
    reader = await call.read()
    chat = await stored_chat(reader, chat_id)
    fork_id = call.new_id(f"fork/{chat_id}/{message_id}")
    copies: list[StoredMessage] = []
    for node in await tree.ancestry(reader, chat_id, message_id):
        id, parent_id = derived_id(fork_id, node.message.id), copies[-1].id if copies else None
        copies.append(replace(node.message, id=id, parent_id=parent_id, run_id=None))
    fork = CreateChat(
        id=fork_id,
        character_id=chat.character_id,
        fields=replace(chat.fields, title=body.title or f"{chat.fields.title[:990]} (fork)"),
        model=chat.model,
        history=chat.history,
        extras=chat.extras,
    )
    for command in import_commands(fork, copies, copies[-1].id):
        await call.dispatch(command)
    return await created(call, fork_id, chat.character_id)


def _window(paging: Paging) -> tuple[int, int]:
    return paging.limit + 1, paging.offset


def _page(call: Call, chat_id: str, paging: Paging, nodes: list[tree.Node]) -> list[Message]:
    if len(nodes) > paging.limit:
        link_next(call, paging.offset + paging.limit)
    return views(chat_id, nodes[: paging.limit])
