"""Characters and their avatars."""

from collections.abc import Iterable

from starlette.responses import Response

from projections.characters import character_exists, character_json, character_rows, find_avatar
from schemas.characters.built_in import history_entry, history_preset
from schemas.characters.character import (
    Asset,
    ChangeCharacter,
    Character,
    CharacterChanges,
    CharacterFields,
    CreateCharacter,
    DeleteCharacter,
    SetAvatar,
)
from schemas.characters.problems import broken_rule, found
from schemas.fields import given
from schemas.problems import Invalid
from shared.http.call import Call
from shared.http.paging import Paging, paged
from shared.http.routes import Routes
from shared.pictures import picture_type
from shared.readmodels.reads import Json

MAX_AVATAR_BYTES = 20 << 20

routes = Routes("Characters")


class CharacterFilter(Paging):
    name: str = ""


@routes.get("/characters")
async def list_characters(call: Call, query: CharacterFilter) -> Json[list[Character]]:
    """Characters by name. `name` keeps those whose name contains it."""
    rows = await character_rows(await call.read(), query.name, query.limit, query.offset)
    return paged(call, query, rows)


@routes.post("/characters", status=201)
async def create_character(call: Call, body: CharacterFields) -> Json[Character]:
    """Create a character, whose prompt stack starts with the chat history alone."""
    _check_tools(call, body.built_in_tools)
    id = call.new_id("character")
    await call.dispatch(history_preset(call.owner))
    await call.dispatch(CreateCharacter(id=id, fields=body, stack=(history_entry(call.owner, id),)))
    return await get_character(call, id)


@routes.get("/characters/{character_id}")
async def get_character(call: Call, character_id: str) -> Json[Character]:
    """One character."""
    return found(await character_json(await call.read(), character_id), "Character")


@routes.patch("/characters/{character_id}")
async def update_character(
    call: Call, character_id: str, body: CharacterChanges
) -> Json[Character]:
    """Change the fields that are sent. `sampling` and `templates` are replaced whole."""
    _check_tools(call, given(body).get("built_in_tools", ()))
    await call.dispatch(ChangeCharacter(id=character_id, changes=body))
    return await get_character(call, character_id)


@routes.delete("/characters/{character_id}")
async def delete_character(call: Call, character_id: str) -> None:
    """Erase a character with its chats, stack, links and files. Books and presets stay."""
    await call.dispatch(DeleteCharacter(id=character_id))


@routes.put("/characters/{character_id}/avatar", max_bytes=MAX_AVATAR_BYTES)
async def set_avatar(call: Call, character_id: str, body: bytes) -> Json[Character]:
    """Take a picture's raw bytes as the avatar, and point `avatarPath` at it."""
    await require_character(call, character_id)
    media_type = picture_type(body)
    if media_type is None:
        raise Invalid("An avatar must be a PNG, JPEG, GIF, WebP or AVIF picture.")
    blob = await call.blobs.put(call.owner, character_id, body)
    avatar = Asset(path="", blob=blob, mime_type=media_type)
    await call.dispatch(SetAvatar(id=character_id, avatar=avatar))
    return await get_character(call, character_id)


@routes.get("/characters/{character_id}/avatar", returns={200: "image/*"})
async def get_avatar(call: Call, character_id: str) -> Response:
    """The picture that was uploaded, or that came with the card."""
    avatar = await _require_avatar(call, character_id)
    etag = f'"{avatar.blob.rpartition("/")[2]}"'
    headers = {"ETag": etag, "Cache-Control": "private, no-cache"}
    if etag in call.request.headers.get("if-none-match", ""):
        return Response(None, 304, headers)
    return Response(await call.blobs.get(avatar.blob), 200, headers, avatar.mime_type)


@routes.delete("/characters/{character_id}/avatar")
async def delete_avatar(call: Call, character_id: str) -> None:
    """Go back to having no avatar."""
    await _require_avatar(call, character_id)
    await call.dispatch(SetAvatar(id=character_id, avatar=None))


async def require_character(call: Call, character_id: str) -> None:
    found(await character_exists(await call.read(), character_id), "Character")


async def _require_avatar(call: Call, character_id: str) -> Asset:
    await require_character(call, character_id)
    return found(await find_avatar(await call.read(), character_id), "Avatar")


def _check_tools(call: Call, names: Iterable[str]) -> None:
    known = call.runtime.context.tools
    for name in names:
        if name not in known:
            choices = ", ".join(sorted(known)) or "none"
            raise broken_rule(f"There is no built-in tool {name[:100]!r}. There are: {choices}.")
