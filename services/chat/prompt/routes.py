"""Routes that show what a model will be sent, what it was sent, and why."""

import asyncio
import dataclasses
from datetime import UTC, datetime

from projections.characters import find_character
from projections.chats.chats import stored_chat
from projections.chats.runs import run_of
from projections.lorebooks import find_lorebook
from projections.mcp_servers import enabled_servers
from projections.personas import find_persona
from schemas.characters.character import CharacterFields
from schemas.characters.problems import found
from schemas.chat.messages import StoredMessage, calls_as_json
from schemas.chat.settings import HistoryConfig, ModelChoices, ModelConfig
from schemas.llm import ModelMessage
from schemas.prompts import (
    LoreTrial,
    LoreTrialResult,
    PastRequest,
    PreviewMessage,
    PreviewQuery,
    PreviewServer,
    PromptPreview,
)
from schemas.tools import ToolOffer
from services.chat.prompt.archive import past_requests
from services.chat.prompt.builder import prepare_prompt
from services.chat.prompt.gathering import gather_inputs
from services.chat.prompt.inputs import DEFAULT_USER_NAME, PromptInputs, Turn
from services.chat.prompt.lore import Line, Situation, activate
from services.chat.prompt.macros import Expander
from services.chat.prompt.scene import opening_scene
from services.chat.prompt.shelf import load_book
from shared.http.call import Call
from shared.http.routes import Routes
from shared.tools import offer_tools

routes = Routes("Prompts")
_NO_CHARACTER = CharacterFields(name="Character")


@routes.get("/chats/{chat_id}/prompt-preview")
async def preview_prompt(call: Call, chat_id: str, query: PreviewQuery) -> PromptPreview:
    """Show the prompt for the chat as it stands, with each part's source and what was left out.

    It stores nothing. The tools of MCP servers are counted only with `askServers`.
    """
    reader = await call.read()
    inputs = await gather_inputs(reader, chat_id)
    if query.draft.strip():
        inputs = _with_draft(inputs, query.draft)
    cast, config, offer = inputs.cast, inputs.config, ToolOffer()
    if config.max_tool_iterations:
        asked = cast.server_ids if query.ask_servers else ()
        offer = await offer_tools(call, asked, cast.built_in_tools)
    turn = Turn(
        seed=f"{chat_id}/{inputs.length}",
        now=datetime.now(UTC),
        model=config.model,
        tools=offer.definitions,
        rounds_left=config.max_tool_iterations,
    )
    prompt = await prepare_prompt(inputs, turn)
    servers = await enabled_servers(reader, cast.server_ids)
    return PromptPreview(
        messages=[_shown(message) for message in prompt.request.messages],
        tools=[PreviewServer(server_id=each.id, server_name=each.config.name) for each in servers],
        parts=prompt.parts,
        left_out=(*prompt.dropped, *prompt.lore.left_out()),
        tokens=prompt.tokens,
        budget=inputs.budget,
        warnings=(*offer.warnings, *prompt.warnings),
    )


@routes.get("/chats/{chat_id}/runs/{run_id}/requests")
async def list_run_requests(call: Call, chat_id: str, run_id: str) -> list[PastRequest]:
    """Show the exact body of each model call of a run, with the parts that it was made of."""
    reader = await call.read()
    await stored_chat(reader, chat_id)
    await run_of(reader, chat_id, run_id)
    return await past_requests(reader, chat_id, run_id)


@routes.post("/lorebooks/{lorebook_id}/match")
async def match_lorebook(call: Call, lorebook_id: str, body: LoreTrial) -> LoreTrialResult:
    """Try a sentence against a lorebook: which entries it activates, and why others stay out."""
    reader = await call.read()
    found(await find_lorebook(reader, lorebook_id), "Lorebook")
    character = _NO_CHARACTER
    if body.character_id is not None:
        character = found(await find_character(reader, body.character_id), "Character")
    persona = await find_persona(reader, None)
    user = persona.name if persona else DEFAULT_USER_NAME
    scene = opening_scene(character, user, persona and persona.prompt, "", datetime.now(UTC))
    config = ModelConfig.of(ModelChoices(), character.sampling)
    situation = Situation(
        books=[[await load_book(reader, lorebook_id)]],
        lines=[Line("user", user, body.text)],
        length=1,
        seed=body.text,
        scan_tokens=HistoryConfig().lore_scan_token_limit,
        context_tokens=config.prompt_budget,
        room=config.prompt_budget,
        character_name=character.name,
        character_tags=character.tags,
    )
    lore = await asyncio.to_thread(activate, situation, Expander(scene, body.text, {}))
    return LoreTrialResult(
        matched=tuple(activation.part for activation in lore.active),
        left_out=tuple(lore.left_out()),
        warnings=tuple(lore.warnings),
    )


def _with_draft(inputs: PromptInputs, text: str) -> PromptInputs:
    return dataclasses.replace(
        inputs,
        messages=[*inputs.messages, StoredMessage(id="draft", role="user", content=text)],
        length=inputs.length + 1,
        user_messages=inputs.user_messages + 1,
    )


def _shown(message: ModelMessage) -> PreviewMessage:
    return PreviewMessage(
        role=message.role,
        content=message.content,
        name=message.name,
        tool_calls=calls_as_json(message.tool_calls) or None,
        tool_call_id=message.tool_call_id,
    )
