"""Small builders for the inputs of the pure prompt builder."""

from datetime import UTC, datetime
from itertools import count

from schemas.characters.cast import Cast, StackItem
from schemas.characters.character import Character
from schemas.characters.lorebook import LoreEntryFields
from schemas.characters.persona import UserPersona
from schemas.characters.preset import PresetConfig
from schemas.chat.messages import StoredMessage
from schemas.llm import ToolCall
from services.chat.prompt import PromptInputs, Turn, build_prompt
from services.chat.prompt.lore import Book

NOW = datetime(2025, 6, 9, 14, 5, tzinfo=UTC)
_numbers = count()


def item(content=None, kind="static_text", **placement):
    id = f"preset-{next(_numbers)}"
    return StackItem(id=id, preset_id=id, title=kind, kind=kind, content=content, **placement)


def book_item(book_id="book", **placement):
    return item(kind="lorebook", config=PresetConfig(lorebook_id=book_id), **placement)


def card_stack(*extra):
    """SillyTavern's default order, with `extra` ahead of the history."""
    slots = "worldInfoBefore personaDescription charDescription charPersonality scenario"
    slots += " worldInfoAfter dialogueExamples"
    middle = [item(slot=slot) for slot in slots.split()]
    return [
        item("MAIN", slot="main"),
        *middle,
        *extra,
        item(kind="history"),
        item(slot="jailbreak"),
    ]


def entry(content, *keywords, **fields):
    """An entry as an import makes it."""
    fields = {"matching": "sillytavern", "position": 0} | fields
    return LoreEntryFields(content=content, keywords=keywords, **fields)


def plain_entry(content, *keywords, **fields):
    return LoreEntryFields(content=content, keywords=keywords, **fields)


def book(*entries, id="book"):
    return Book(id, [(f"{id}/{number}", each) for number, each in enumerate(entries)])


def say(role, content="", **fields):
    return StoredMessage(id=f"message-{next(_numbers)}", role=role, content=content, **fields)


def calling(*ids):
    return say(
        "assistant", tool_calls=tuple(ToolCall(id=id, name="f", arguments="{}") for id in ids)
    )


def result(id, content="result"):
    return say("tool", content, tool_call_id=id)


def talk(*texts):
    """Messages that alternate, and end with the user's."""
    roles = ("user", "assistant")
    return [say(roles[(len(texts) - 1 - at) % 2], text) for at, text in enumerate(texts)]


def inputs(messages=(), *, stack=None, books=(), persona="", card=None, **fields):
    cast = Cast(
        character=Character(**{"id": "ada", "name": "Ada"} | (card or {})),
        persona=UserPersona(id="bo", name="Bo", prompt=persona),
        stack=tuple([item(kind="history")] if stack is None else stack),
        books=(),
        linked_server_ids=(),
    )
    counts = {"length": len(messages), "user_messages": sum(m.role == "user" for m in messages)}
    tiers = [[each] for each in books]
    return PromptInputs(
        chat_id="chat", cast=cast, books=tiers, messages=messages, **counts | fields
    )


def build(messages=(), *, turn=None, **fields):
    return build_prompt(
        inputs(messages, **fields), Turn(**{"seed": "1", "now": NOW} | (turn or {}))
    )


def contents(prompt):
    return [message.content for message in prompt.request.messages]


def active(prompt):
    return {activation.text for activation in prompt.lore.active}
