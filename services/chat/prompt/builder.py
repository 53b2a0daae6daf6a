"""Builds a prompt that fits its budget. The time and the random seed are inputs.

What gives way, in this order: example dialogue, the oldest history, lore. The stack's texts and
the current turn never do.
"""

import asyncio

from msgspec.structs import replace

from schemas.llm import ModelRequest
from schemas.prompts import Memory, Part
from services.chat.prompt.blocks import Block, Text, squashed, tokens_of
from services.chat.prompt.history import History, Window
from services.chat.prompt.inputs import Prompt, PromptInputs, Turn
from services.chat.prompt.layout import Gap, Layout
from services.chat.prompt.lore import Lore, Situation, activate
from services.chat.prompt.macros import Expander
from services.chat.prompt.placement import PlacedLore
from services.chat.prompt.scene import scene_of
from services.chat.prompt.tokens import tool_tokens

_RETRY_TRIGGERS = frozenset({"swipe", "regenerate"})
_CARD_FIELDS = ("description", "personality", "scenario", "persona")
_TRIES_WITH_LORE = 4
_LARGE_HISTORY = 100_000


async def prepare_prompt(inputs: PromptInputs, turn: Turn) -> Prompt:
    """Build in a thread if regular expressions or sheer size could hold up the event loop."""
    is_large = sum(len(message.content) for message in inputs.messages) > _LARGE_HISTORY
    if is_large or any(book.may_run_patterns for tier in inputs.books for book in tier):
        return await asyncio.to_thread(build_prompt, inputs, turn)
    return build_prompt(inputs, turn)


def build_prompt(inputs: PromptInputs, turn: Turn) -> Prompt:
    # Lore can decide what the other texts say, so its room is known only after a try.
    lore_room = inputs.budget
    for _ in range(_TRIES_WITH_LORE):
        draft = _Draft(inputs, turn, lore_room)
        lore_tokens = sum(activation.part.tokens for activation in draft.lore.active)
        if draft.room >= 0 or not lore_tokens:
            return draft.finish()
        lore_room = max(0, lore_tokens + draft.room)
    return _Draft(inputs, turn, lore_room=0).finish()


class _Draft:
    """A prompt with all but its example dialogue and its earlier messages."""

    def __init__(self, inputs: PromptInputs, turn: Turn, lore_room: int) -> None:
        self._inputs, self._turn = inputs, turn
        self._history = history = History(inputs.messages)
        scene = scene_of(inputs, turn, history)
        self._macros = macros = Expander(scene, turn.seed, inputs.memory.variables)
        if not inputs.is_plain:
            history.expand(macros)
            # Ahead of the lore, which may read the variables that these set.
            for name in _CARD_FIELDS:
                macros.field(name)
        self.lore = self._activate(lore_room) if any(inputs.books) else Lore()
        placed = PlacedLore(self.lore.active)
        self._outlets = placed.outlets()
        macros.outlets = {name: text.content for name, text in self._outlets.items()}
        self._layout = layout = Layout(inputs, macros, placed)
        self._closing = _rounds_note(inputs, turn)
        self._tool_tokens = tool_tokens(turn.tools)
        blocks = [block for block in layout.outline if isinstance(block, Block)]
        blocks += [block for _, block in layout.injections] + self._closing
        current = sum(exchange.tokens for exchange in history.current)
        self.room = inputs.budget - tokens_of(blocks) - current - self._tool_tokens

    def _activate(self, room: int) -> Lore:
        inputs, scene = self._inputs, self._macros.scene
        situation = Situation(
            books=inputs.books,
            lines=self._history.lines(scene.user, inputs.character.name),
            length=scene.length,
            timers=inputs.memory.timers,
            seed=self._turn.seed,
            scan_tokens=inputs.history.lore_scan_token_limit,
            context_tokens=inputs.budget,
            room=room,
            triggers=_RETRY_TRIGGERS if self._turn.is_retry else frozenset({"normal"}),
            character_name=inputs.character.name,
            character_tags=inputs.character.tags,
        )
        return activate(situation, self._macros)

    def finish(self) -> Prompt:
        inputs, turn = self._inputs, self._turn
        window = self._history.window(inputs.message_limit, self.room)
        room = self.room - sum(each.tokens for each in window.exchanges if not each.is_current)
        examples, dropped = self._examples(0 if window.ran_out_of_room else room)
        fillings = {Gap.HISTORY: self._chat(window), Gap.EXAMPLES: examples}
        blocks: list[Block] = []
        for item in self._layout.outline:
            blocks += fillings[item] if isinstance(item, Gap) else [item]
        if inputs.character.templates.squash_system_messages:
            blocks = squashed(blocks)
        blocks += self._closing
        parts = [part for block in blocks for part in block.parts] + self._unseen_parts()
        listed = {part.id for part in parts + dropped}
        dropped += [
            replace(each.part, reason="It is active, but this prompt has no place for it.")
            for each in self.lore.active
            if each.entry.id not in listed and each.text
        ]
        memory = Memory(variables=self._macros.variables.values, timers=self.lore.timers)
        messages = tuple(block.message for block in blocks)
        return Prompt(
            chat_id=inputs.chat_id,
            request=ModelRequest(
                model=turn.model,
                messages=messages,
                tools=turn.tools,
                sampling=inputs.config.sampling,
            ),
            parts=tuple(parts),
            dropped=(*dropped, *self._older_messages(window)),
            lore=self.lore,
            tokens=tokens_of(blocks) + self._tool_tokens,
            quoted=[message for exchange in window.exchanges for message in exchange.stored],
            memory=None if memory == inputs.memory else memory,
            warnings=self._warnings(),
        )

    def _examples(self, room: int) -> tuple[list[Block], list[Part]]:
        kept: list[Block] = []
        dropped: list[Part] = []
        for example in self._layout.examples:
            if (room := room - tokens_of(example)) >= 0:
                kept += example
            else:
                why = "It gave way to the history."
                dropped += [replace(part, reason=why) for part in example[0].parts]
        return kept, dropped

    def _chat(self, window: Window) -> list[Block]:
        """A reply with its tool results counts as one message, so nothing comes between them."""
        blocks: list[Block] = []
        injections = self._layout.injections[::-1]
        for at, (exchange, parts) in enumerate(window.explained()):
            while injections and injections[-1][0] >= len(window.exchanges) - at:
                blocks.append(injections.pop()[1])
            first, *results = exchange.messages
            blocks += [Block(first, parts), *map(Block, results)]
        return blocks + [block for _, block in reversed(injections)]

    def _unseen_parts(self) -> list[Part]:
        """Those that are no message of their own."""
        used = [text for name, text in self._outlets.items() if name in self._macros.used_outlets]
        parts = [part for text in used for part in text.parts]
        if self._turn.tools:
            name, why = "Tool definitions", f"Tools on offer: {len(self._turn.tools)}."
            parts.append(Part(source="tools", name=name, tokens=self._tool_tokens, reason=why))
        return parts

    def _older_messages(self, window: Window) -> list[Part]:
        count = self._inputs.length - sum(len(each.stored) for each in window.exchanges)
        if count <= 0:
            return []
        why = f"The history is limited to {self._inputs.message_limit}."
        if window.ran_out_of_room:
            why = "The context has no room for them."
        elif len(window.exchanges) == len(self._history.exchanges):
            why = "They are out of reach, blank, or tool messages without their counterpart."
        return [Part(source="history", name=f"Other messages: {count}", tokens=0, reason=why)]

    def _warnings(self) -> tuple[str, ...]:
        warnings = list(self.lore.warnings)
        if self.room < 0:
            warnings.append(
                f"The prompt is about {-self.room} tokens over its budget with nothing left to "
                "drop. Raise contextSize, or shorten the character or the message."
            )
        if self._macros.exhausted:
            warnings.append("Macros reached their limit, so some were sent as written.")
        if self._macros.variables.overflowed:
            warnings.append("The chat's variables are full, so a value was not stored.")
        return tuple(warnings)


def _rounds_note(inputs: PromptInputs, turn: Turn) -> list[Block]:
    if not (turn.tools and inputs.config.max_tool_iterations):
        return []
    note = f"Rounds of tool calls left in this turn: {turn.rounds_left}."
    if turn.rounds_left <= 0:
        note += " Answer now, without calling a tool."
    return Text.of(note, "tools", "Rounds left", None, "Tools are on offer.").blocks("system")
