"""The chat's messages as a prompt holds them: calls with their results, newest kept first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from msgspec.structs import replace

from schemas.chat.messages import StoredMessage
from schemas.llm import ModelMessage, ToolCall
from schemas.prompts import Part
from services.chat.prompt.lore import Line
from services.chat.prompt.macros import Expander
from services.chat.prompt.tokens import message_tokens


@dataclass(slots=True)
class Exchange:
    """One message, or a reply with the results of its tool calls. It is kept or dropped whole."""

    stored: list[StoredMessage]
    messages: list[ModelMessage]
    is_current: bool = False
    """It belongs to the turn being answered, and is never dropped."""

    @property
    def tokens(self) -> int:
        return sum(map(message_tokens, self.messages))

    @property
    def uses_tools(self) -> bool:
        return len(self.messages) > 1


class Window(NamedTuple):
    exchanges: list[Exchange]
    ran_out_of_room: bool

    def explained(self) -> Iterator[tuple[Exchange, tuple[Part, ...]]]:
        """The earlier messages share one part, so that a record does not grow with the chat."""
        earlier = [exchange for exchange in self.exchanges if not exchange.is_current]
        for exchange in self.exchanges:
            if exchange.is_current:
                yield exchange, (_current_part(exchange),)
            else:
                yield exchange, (self._earlier_part(earlier),) if exchange is earlier[0] else ()

    def _earlier_part(self, earlier: list[Exchange]) -> Part:
        bound = "fit the context" if self.ran_out_of_room else "the message limit allows"
        return Part(
            source="history",
            name=f"Earlier messages: {sum(len(exchange.messages) for exchange in earlier)}",
            id=earlier[0].stored[0].id,
            tokens=sum(exchange.tokens for exchange in earlier),
            reason=f"They are the newest that {bound}.",
        )


def _current_part(exchange: Exchange) -> Part:
    return Part(
        source="message",
        name="Tool calls and results" if exchange.uses_tools else "Current message",
        id=exchange.stored[0].id,
        tokens=exchange.tokens,
        reason="It belongs to the turn being answered.",
    )


class History:
    def __init__(self, messages: Sequence[StoredMessage]) -> None:
        self.exchanges = list(_exchanges(messages))
        self._unanswered = self._after_last_reply()
        for exchange in reversed(self._unanswered):
            is_question = exchange.messages[0].role == "user"
            exchange.is_current = is_question or exchange.uses_tools
            if is_question:
                break
        if self.exchanges:
            self.exchanges[-1].is_current = True
        self.current = [exchange for exchange in self.exchanges if exchange.is_current]
        self.tool_messages_in_turn = sum(len(e.stored) for e in self.current if e.uses_tools)
        # The turn's own tool rounds are no part of it, so that each round sees the same lore.
        self._spoken = [e for e in self.exchanges if not (e.is_current and e.uses_tools)]
        self.conversation = [exchange.stored[0] for exchange in self._spoken]

    def expand(self, macros: Expander) -> None:
        """Tool results stay as they are."""
        new = {exchange.stored[0].id for exchange in self._unanswered}
        for exchange in self._spoken:
            stored = exchange.stored[0]
            text = macros.expand_message(stored.content, stored.id, is_new=stored.id in new)
            if text != stored.content:
                exchange.messages[0] = replace(exchange.messages[0], content=text)

    def lines(self, user: str, character: str) -> list[Line]:
        speakers = {"user": user, "assistant": character}
        return [
            Line(stored.role, stored.name or speakers.get(stored.role, "System"), sent.content)
            for stored, sent in ((each.stored[0], each.messages[0]) for each in self._spoken)
        ]

    def window(self, limit: int, room: int) -> Window:
        """The current turn, and the newest earlier messages that fit in `room` more tokens."""
        limit -= sum(len(exchange.messages) for exchange in self.current)
        kept: list[Exchange] = []
        for exchange in reversed(self.exchanges):
            if not exchange.is_current and limit >= 0 and room >= 0:
                limit -= len(exchange.messages)
                room -= exchange.tokens if limit >= 0 else 0
            if exchange.is_current or (limit >= 0 and room >= 0):
                kept.append(exchange)
        return Window(kept[::-1], ran_out_of_room=room < 0)

    def _after_last_reply(self) -> list[Exchange]:
        for at in range(len(self.exchanges), 0, -1):
            exchange = self.exchanges[at - 1]
            if exchange.messages[0].role == "assistant" and not exchange.uses_tools:
                return self.exchanges[at:]
        return self.exchanges


def _exchanges(messages: Sequence[StoredMessage]) -> Iterator[Exchange]:
    """Providers refuse a call without its result and a result without its call, so both go."""
    for at, message in enumerate(messages):
        if message.role == "tool":
            continue
        calls, results = _answered(messages, at) if message.tool_calls else ((), [])
        if calls or message.content.strip():
            opaque = message.opaque if message.role == "assistant" else None
            first = ModelMessage(
                role=message.role, content=message.content, tool_calls=calls, opaque=opaque
            )
            rest = [
                ModelMessage(role="tool", content=each.content, tool_call_id=each.tool_call_id)
                for each in results
            ]
            yield Exchange([message, *results], [first, *rest])


def _answered(
    messages: Sequence[StoredMessage], at: int
) -> tuple[tuple[ToolCall, ...], list[StoredMessage]]:
    calls = messages[at].tool_calls if messages[at].role == "assistant" else ()
    waiting: dict[str | None, ToolCall] = {call.id: call for call in calls}
    results: list[StoredMessage] = []
    while (at := at + 1) < len(messages) and messages[at].role == "tool":
        if waiting.pop(messages[at].tool_call_id, None):
            results.append(messages[at])
    return tuple({call.id: call for call in calls if call.id not in waiting}.values()), results
