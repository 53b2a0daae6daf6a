"""A character's links to lorebooks and MCP servers."""

from typing import Any

from projections.character_links import Target, find_link, link_rows, target_exists
from schemas.characters.built_in import lorebook_preset
from schemas.characters.problems import found
from schemas.characters.stack import (
    LinkLorebook,
    LinkMcpServer,
    LorebookLink,
    McpServerLink,
    NewLorebookLink,
    NewMcpServerLink,
    UnlinkLorebook,
    UnlinkMcpServer,
    link_id,
)
from services.characters.routes.characters import require_character
from shared.http.call import Call
from shared.http.paging import Paging, paged
from shared.http.routes import Routes
from shared.readmodels.reads import Json

routes = Routes("Characters")


@routes.get("/characters/{character_id}/lorebooks")
async def list_lorebook_links(
    call: Call, character_id: str, query: Paging
) -> Json[list[LorebookLink]]:
    """The character's links to books, oldest first."""
    return await _links(call, "lorebook", character_id, query)


@routes.post("/characters/{character_id}/lorebooks", status=201)
async def link_lorebook(call: Call, character_id: str, body: NewLorebookLink) -> LorebookLink:
    """Link a book, which also gives it an entry in the stack. A repeat gives the same link."""
    book_id = body.lorebook_id
    await require_character(call, character_id)
    found(await target_exists(await call.read(), "lorebook", book_id), "Lorebook")
    await call.dispatch(lorebook_preset(book_id))
    await call.dispatch(LinkLorebook(id=character_id, lorebook_id=book_id))
    id = link_id(character_id, book_id)
    return LorebookLink(id=id, character_id=character_id, lorebook_id=book_id)


@routes.delete("/character-lorebooks/{link_id}")
async def unlink_lorebook(call: Call, link_id: str) -> None:
    """Remove a link, and the book's entry in the stack."""
    character_id, book_id = found(await find_link(await call.read(), "lorebook", link_id), "Link")
    await call.dispatch(UnlinkLorebook(id=character_id, lorebook_id=book_id))


@routes.get("/characters/{character_id}/mcp-servers")
async def list_mcp_server_links(
    call: Call, character_id: str, query: Paging
) -> Json[list[McpServerLink]]:
    """The character's links to MCP servers, oldest first."""
    return await _links(call, "mcpServer", character_id, query)


@routes.post("/characters/{character_id}/mcp-servers", status=201)
async def link_mcp_server(call: Call, character_id: str, body: NewMcpServerLink) -> McpServerLink:
    """Offer a server's tools in the character's chats. A repeat gives the same link."""
    server_id = body.mcp_server_id
    await require_character(call, character_id)
    found(await target_exists(await call.read(), "mcpServer", server_id), "MCP server")
    await call.dispatch(LinkMcpServer(id=character_id, mcp_server_id=server_id))
    id = link_id(character_id, server_id)
    return McpServerLink(id=id, character_id=character_id, mcp_server_id=server_id)


@routes.delete("/character-mcp-servers/{link_id}")
async def unlink_mcp_server(call: Call, link_id: str) -> None:
    """Remove a link to an MCP server."""
    link = await find_link(await call.read(), "mcpServer", link_id)
    character_id, server_id = found(link, "Link")
    await call.dispatch(UnlinkMcpServer(id=character_id, mcp_server_id=server_id))


async def _links(call: Call, target: Target, character_id: str, page: Paging) -> Json[list[Any]]:
    await require_character(call, character_id)
    rows = await link_rows(await call.read(), target, character_id, page.limit, page.offset)
    return paged(call, page, rows)
