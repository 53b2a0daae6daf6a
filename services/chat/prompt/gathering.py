"""Reads a prompt's inputs. It takes one query, and more after an edit or for a long history."""

from collections.abc import Sequence
from dataclasses import replace

from projections.branches import Page, load_branch, page_before
from projections.cast import load_cast
from schemas.characters.cast import Cast
from schemas.chat import ChatNotFound
from schemas.chat.messages import StoredMessage
from schemas.chat.settings import HistoryConfig, ModelConfig
from schemas.prompts import AuthorsNote, Memory
from services.chat.prompt.inputs import PromptInputs
from services.chat.prompt.lore import MAX_SCAN_DEPTH, Book
from services.chat.prompt.shelf import Shelf
from services.chat.prompt.tokens import MESSAGE_OVERHEAD, count_tokens
from shared.readmodels.reads import Reader

MAX_MESSAGES = 20_000
"""However large the context is, no prompt looks further back."""
_MAX_PAGE = 1000
_shelf = Shelf()


async def gather_inputs(reader: Reader, chat_id: str) -> PromptInputs:
    branch = await load_branch(reader, chat_id)
    ids = (branch.character_id, branch.persona_id, branch.lorebook_id)
    cast = await load_cast(reader, *ids, revision=branch.revision)
    if cast is None:
        raise ChatNotFound
    inputs = PromptInputs(
        chat_id=chat_id,
        cast=cast,
        books=await _books(reader, cast),
        config=ModelConfig.of(branch.model, cast.character.sampling),
        history=HistoryConfig.of(branch.history, cast.stack),
        note=branch.note or AuthorsNote(),
        length=branch.visible_count,
        user_messages=branch.user_count,
        memory=branch.memory or Memory(),
        revision=branch.revision,
    )
    return replace(inputs, messages=await _messages(reader, inputs, branch.newest))


async def _books(reader: Reader, cast: Cast) -> list[list[Book]]:
    """A character's book is off if all of its stack entries are."""
    switched_on = {item.config.lorebook_id for item in cast.stack if item.is_enabled}
    tiers: dict[str, list[Book]] = {}
    for wanted in cast.books:
        if wanted.scope != "character" or wanted.id in switched_on:
            tiers.setdefault(wanted.scope, []).append(await _shelf.book(reader, wanted))
    return list(tiers.values())


async def _messages(reader: Reader, inputs: PromptInputs, page: Page) -> list[StoredMessage]:
    messages = page.messages
    earliest = max(0, page.start - MAX_MESSAGES)
    size = 0
    while page.start > earliest and (missing := _still_missing(inputs, messages)):
        size = min(max(missing, 2 * size), _MAX_PAGE)
        page = await page_before(reader, inputs.chat_id, page, size)
        messages[:0] = page.messages
    return messages


def _still_missing(inputs: PromptInputs, messages: Sequence[StoredMessage]) -> int:
    """A guess at how many older messages the prompt could use. It is 0 only if that is none."""
    spoken = [each for each in messages if each.role != "tool" and not each.tool_calls]
    # The turn's own message, and for macros the last one of each speaker.
    missing = [0 if len(spoken) >= 3 else 4]
    if len(messages) < inputs.message_limit:
        tokens = sum(MESSAGE_OVERHEAD + count_tokens(each.content) for each in messages)
        to_fill = _to_fill(inputs.budget, tokens, len(messages))
        missing.append(min(inputs.message_limit - len(messages), to_fill))
    depths = {depth for tier in inputs.books for book in tier for depth in book.scan_depths}
    missing += [depth - len(spoken) for depth in depths if depth]
    if None in depths:
        tokens = sum(count_tokens(each.content) for each in spoken if each.role != "system")
        to_fill = _to_fill(inputs.history.lore_scan_token_limit, tokens, len(messages))
        missing.append(min(MAX_SCAN_DEPTH - len(messages), to_fill))
    return max(missing)


def _to_fill(room: int, tokens: int, count: int) -> int:
    """How many more messages overfill `room`, if they are like the `count` that took `tokens`."""
    return 0 if tokens > room else int(1.2 * (room - tokens) * count / max(tokens, 1)) + 4
