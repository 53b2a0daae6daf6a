"""Characters, their prompt stacks and links, presets and personas."""

from starlette.responses import Response

from projections.chats.recent import recent_chats
from schemas.characters.character import Character
from schemas.characters.lorebook import Lorebook
from schemas.characters.persona import PersonaFields, UserPersona
from schemas.characters.preset import Preset, PresetFields
from schemas.characters.problems import found
from schemas.characters.stack import LorebookLink, McpServerLink, PromptPreset
from schemas.tools import McpServer
from services.characters.routes import links, personas, presets
from services.characters.routes.characters import CharacterFilter, get_character, list_characters
from services.characters.routes.lorebooks import LorebookFilter, list_lorebooks
from services.characters.routes.stack import get_prompt_stack
from services.console.rendering import fragment, page
from services.console.routing import PAGE_SIZE, Listing, Pages
from services.tools.routes import list_mcp_servers, list_tools
from shared.http.call import Call
from shared.http.paging import Paging

pages = Pages()


@pages.page("/characters")
async def show_characters(call: Call, query: Listing) -> Response:
    wanted = CharacterFilter(name=query.q.strip(), limit=PAGE_SIZE, offset=query.offset)
    characters = (await list_characters(call, wanted)).decode(list[Character])
    more = query.next_page(call, len(characters))
    return await page(call, "cast/characters.html", characters=characters, q=query.q, more=more)


@pages.get("/characters/new")
async def show_character_form(call: Call) -> Response:
    return await fragment("cast/new_character.html")


@pages.page("/characters/{character_id}")
async def show_character(call: Call, character_id: str) -> Response:
    return await page(call, "cast/profile.html", character=await _character(call, character_id))


@pages.page("/characters/{character_id}/chats")
async def show_character_chats(call: Call, character_id: str, query: Listing) -> Response:
    character = await _character(call, character_id)
    chats = await recent_chats(
        await call.read(), limit=PAGE_SIZE, offset=query.offset, character_id=character_id
    )
    more = query.next_page(call, len(chats))
    return await page(call, "cast/chats.html", character=character, chats=chats, more=more)


@pages.page("/characters/{character_id}/stack")
async def show_stack(call: Call, character_id: str) -> Response:
    stack = (await get_prompt_stack(call, character_id)).decode(list[PromptPreset])
    listed = (await presets.list_presets(call, presets.PresetFilter())).decode(list[Preset])
    known = {preset.id: preset for preset in listed}
    for preset_id in {entry.preset_id for entry in stack} - known.keys():
        known[preset_id] = await presets.get_preset(call, preset_id)
    character = await _character(call, character_id)
    return await page(call, "cast/stack.html", character=character, stack=stack, presets=known)


@pages.get("/characters/{character_id}/stack/{entry_id}")
async def show_stack_entry_form(call: Call, character_id: str, entry_id: str) -> Response:
    stack = (await get_prompt_stack(call, character_id)).decode(list[PromptPreset])
    entry = found(next((each for each in stack if each.id == entry_id), None), "Prompt preset")
    preset = await presets.get_preset(call, entry.preset_id)
    return await fragment("cast/stack_entry.html", entry=entry, preset=preset)


@pages.page("/characters/{character_id}/links")
async def show_links(call: Call, character_id: str) -> Response:
    books = await links.list_lorebook_links(call, character_id, Paging())
    servers = await links.list_mcp_server_links(call, character_id, Paging())
    return await page(
        call,
        "cast/links.html",
        character=await _character(call, character_id),
        books=(await list_lorebooks(call, LorebookFilter())).decode(list[Lorebook]),
        book_links={link.lorebook_id: link.id for link in books.decode(list[LorebookLink])},
        servers=(await list_mcp_servers(call, Paging())).decode(list[McpServer]),
        server_links={link.mcp_server_id: link.id for link in servers.decode(list[McpServerLink])},
        tools=await list_tools(call),
    )


@pages.page("/presets")
async def show_presets(call: Call, query: Listing) -> Response:
    wanted = presets.PresetFilter(
        title_contains=query.q.strip(), limit=PAGE_SIZE, offset=query.offset
    )
    listed = (await presets.list_presets(call, wanted)).decode(list[Preset])
    more = query.next_page(call, len(listed))
    # The other built-in ones only mark a place in a stack, and have nothing to edit.
    shown = [preset for preset in listed if preset.content is not None or not preset.built_in]
    return await page(call, "cast/presets.html", presets=shown, q=query.q, more=more)


@pages.get("/presets/{preset_id}")
async def show_preset_form(call: Call, preset_id: str) -> Response:
    is_new = preset_id == "new"
    preset = PresetFields(title="") if is_new else await presets.get_preset(call, preset_id)
    return await fragment("cast/preset.html", preset=preset, is_new=is_new)


@pages.page("/personas")
async def show_personas(call: Call) -> Response:
    listed = await personas.list_personas(call, personas.PersonaFilter())
    return await page(call, "cast/personas.html", personas=listed.decode(list[UserPersona]))


@pages.get("/personas/{persona_id}")
async def show_persona_form(call: Call, persona_id: str) -> Response:
    is_new = persona_id == "new"
    persona = PersonaFields(name="") if is_new else await personas.get_persona(call, persona_id)
    return await fragment("cast/persona.html", persona=persona, is_new=is_new)


async def _character(call: Call, character_id: str) -> Character:
    return (await get_character(call, character_id)).decode(Character)
