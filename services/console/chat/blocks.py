"""Groups messages as people read them: a reply is one block, with its tool calls inside."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import msgspec

from schemas.base import Id, JsonObject, Shape
from schemas.chat.messages import Message, parse_arguments

_SERVER_PREFIX = re.compile(r"^mcp_[0-9a-f]{6}_")


class ToolUse(NamedTuple):
    name: str
    arguments: Any
    result: Message | None

    @property
    def short_name(self) -> str:
        return _SERVER_PREFIX.sub("", self.name)

    @property
    def output(self) -> Any:
        return parse_arguments(self.result.content) if self.result else None

    @property
    def failed(self) -> bool:
        details = self.result and self.result.tool_results
        if not isinstance(details, dict):
            return False
        return any(map(cast("JsonObject", details).get, ("error", "isError")))


class Step(NamedTuple):
    message: Message
    tools: list[ToolUse]


class Source(Shape):
    item_id: Id
    title: str


class _Found(Shape):
    notes: list[Source]


class _Called(Shape):
    id: str
    name: str
    arguments: Any = None


@dataclass
class Block:
    messages: list[Message]

    @property
    def role(self) -> str:
        return "assistant" if self.messages[0].role == "tool" else self.messages[0].role

    @property
    def said(self) -> Message:
        """The message that edits and retries apply to."""
        return next((m for m in reversed(self.messages) if m.role != "tool"), self.messages[-1])

    @property
    def steps(self) -> list[Step]:
        steps: list[Step] = []
        for message in self.messages:
            if message.role != "tool":
                uses = [ToolUse(call.name, call.arguments, None) for call in _calls(message)]
                steps.append(Step(message, uses))
                continue
            ids = [call.id for call in _calls(steps[-1].message)] if steps else []
            if message.tool_call_id in ids:
                tools, place = steps[-1].tools, ids.index(message.tool_call_id)
                tools[place] = tools[place]._replace(result=message)
            else:
                steps.append(Step(message, [ToolUse(message.name or "a tool", None, message)]))
        return steps

    @property
    def sources(self) -> list[Source]:
        """The notes that the vault's tools gave the model, or that it saved."""
        found = (source for step in self.steps for use in step.tools for source in _sources(use))
        return list({source.item_id: source for source in found}.values())


def blocks_of(messages: Iterable[Message]) -> list[Block]:
    blocks: list[Block] = []
    for message in messages:
        if blocks and _continues(blocks[-1], message):
            blocks[-1].messages.append(message)
        else:
            blocks.append(Block([message]))
    return blocks


def _continues(block: Block, message: Message) -> bool:
    follows_tool = message.role == "assistant" and block.messages[-1].role == "tool"
    return block.role == "assistant" and (message.role == "tool" or follows_tool)


def _calls(message: Message) -> list[_Called]:
    try:
        return msgspec.convert(message.tool_calls or [], list[_Called])
    except msgspec.ValidationError:  # A client may store any JSON there.
        return [_Called(id="", name="a tool", arguments=message.tool_calls)]


def _sources(use: ToolUse) -> Iterator[Source]:
    try:
        if use.name == "search_vault":
            yield from msgspec.convert(use.output, _Found).notes
        elif use.name in ("read_note", "save_note"):
            yield msgspec.convert(use.output, Source)
    except msgspec.ValidationError:
        return
