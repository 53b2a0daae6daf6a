"""Walks the prompt stack, and turns everything but the chat's messages into blocks."""

import re
from collections import defaultdict
from enum import Enum, auto

from msgspec.structs import replace

from schemas.characters.cast import StackItem
from schemas.characters.lorebook import LorePosition
from schemas.characters.stack import Role, Slot
from services.chat.prompt.blocks import Block, Text
from services.chat.prompt.examples import example_blocks, split_examples
from services.chat.prompt.inputs import PromptInputs
from services.chat.prompt.macros import Expander
from services.chat.prompt.placement import PlacedLore

_SINGLE_BRACES = re.compile(r"(?<!\{)\{(character|user)\}", re.IGNORECASE | re.ASCII)
_ROLES_AT_ONE_DEPTH: tuple[Role, ...] = ("assistant", "user", "system")
_DEFAULT_ORDER = 100
_PLAIN_SLOTS: tuple[Slot, ...] = (
    "main",
    "worldInfoBefore",
    "charPersonality",
    "personaDescription",
    "scenario",
    "worldInfoAfter",
    "dialogueExamples",
)
_IMPLIED = StackItem(id="", preset_id="", title="", kind="static_text")
_PLAIN_OPENING = [replace(_IMPLIED, slot=slot) for slot in _PLAIN_SLOTS]
_PLAIN_CLOSING = replace(_IMPLIED, slot="jailbreak")


class Gap(Enum):
    """A place that is filled with as much as the budget allows."""

    HISTORY = auto()
    EXAMPLES = auto()


class Layout:
    def __init__(self, inputs: PromptInputs, macros: Expander, lore: PlacedLore) -> None:
        self.outline: list[Block | Gap] = []
        self.examples: list[list[Block]] = []
        self._inputs = inputs
        self._character = inputs.character
        self._macros = macros
        self._lore = lore
        self._in_chat: defaultdict[tuple[int, int, int], list[Text]] = defaultdict(list)
        self._main = slice(0, 0)
        for item in self._whole_stack():
            self._add(item)
        self._add_note()
        if depth_prompt := self._character.depth_prompt:
            text = self._from_card(macros.field("depth_prompt"), "Depth prompt")
            self._inject(text, depth_prompt.depth, depth_prompt.role)
        for depth, role, text in lore.at_depths():
            self._inject(text, depth, role)
        self.injections = [
            (-negative_depth, block)
            for (negative_depth, _, role), texts in sorted(self._in_chat.items())
            for block in Text.joined(texts).blocks(_ROLES_AT_ONE_DEPTH[role])
        ]
        """Each with the number of messages that follow it, deepest first."""

    def _whole_stack(self) -> list[StackItem]:
        stack = list(self._inputs.cast.stack)
        if not any(item.kind == "history" for item in stack):
            stack.append(replace(_IMPLIED, kind="history"))
        if self._inputs.is_plain:
            return [*_PLAIN_OPENING, *stack, _PLAIN_CLOSING]
        return stack

    def _add(self, item: StackItem) -> None:
        start = len(self.outline)
        if item.kind == "history":
            if Gap.HISTORY not in self.outline:
                self._add_history()
        elif item.slot == "dialogueExamples":
            if item.is_enabled and Gap.EXAMPLES not in self.outline:
                self._add_examples()
        elif item.is_enabled and item.depth is None:
            self.outline += self._text(item).blocks(item.role)
        elif item.is_enabled and item.depth is not None:
            self._inject(self._text(item), item.depth, item.role, item.depth_order)
        if item.slot == "main":
            self._main = slice(start, len(self.outline))

    def _text(self, item: StackItem) -> Text:
        if item.slot not in (None, "main", "jailbreak"):
            return self._slot(item.slot)
        if item.kind == "lorebook":
            return self._lore.take_book(item.config.lorebook_id or "")
        own = (item.content or "") if item.kind == "static_text" else ""
        if item.slot and not item.forbid_overrides:
            name, override = "System prompt", self._character.system_prompt
            if item.slot == "jailbreak":
                name, override = "Post-history text", self._character.post_history_instructions
            if override.strip():
                why = f'It replaces "{item.title:.80}".' if own else None
                return self._from_card(self._macros.expand(override, original=own), name, why)
        content = self._with_names(self._macros.expand(own))
        return Text.of(content, "preset", item.title, item.preset_id, "It is in the prompt stack.")

    def _slot(self, slot: Slot) -> Text:
        field, templates = self._macros.field, self._character.templates
        match slot:
            case "personaDescription":
                persona, why = self._inputs.cast.persona, "It is the chat's persona."
                text = self._with_names(field("persona"))
                return Text.of(text, "persona", self._inputs.user_name, persona and persona.id, why)
            case "charDescription":
                return self._from_card(field("description"), "Description")
            case "charPersonality":
                text = self._worded("personality", templates.personality)
                return self._from_card(self._with_names(text), "Personality")
            case "scenario":
                return self._from_card(self._worded("scenario", templates.scenario), "Scenario")
            case "worldInfoBefore":
                return self._framed_lore(LorePosition.BEFORE_CHARACTER)
            case _:
                return self._framed_lore(LorePosition.AFTER_CHARACTER)

    def _worded(self, field: str, template: str) -> str:
        text = self._macros.field(field)
        return self._macros.expand(template) if text and template.strip() else text

    def _framed_lore(self, position: LorePosition) -> Text:
        lore, template = Text.joined(self._lore.at(position)), self._character.templates.lore
        if not lore.content or "{0}" not in template:
            return lore
        before, _, after = self._macros.expand(template).partition("{0}")
        return Text(f"{before}{lore.content}{after}".strip(), lore.parts)

    def _add_history(self) -> None:
        """Books that the stack does not place, such as global ones, go just ahead of it."""
        placed = {item.config.lorebook_id for item in self._inputs.cast.stack}
        for book in (book for tier in self._inputs.books for book in tier):
            if book.id not in placed:
                self.outline += self._lore.take_book(book.id).blocks("system")
        if not self._inputs.is_plain:
            line = self._macros.expand(self._character.templates.new_chat)
            text = Text.of(line, "history", "Opening line", None, "It opens the history.")
            self.outline += text.blocks("system", stands_alone=True)
        self.outline.append(Gap.HISTORY)

    def _add_examples(self) -> None:
        self.outline.append(Gap.EXAMPLES)
        character, scene = self._character, self._macros.scene
        why = "The history leaves room for it."
        own = [
            Text.of(example, "examples", f"Example {number}", character.id, why)
            for number, example in enumerate(split_examples(self._macros.field("examples")), 1)
        ]
        lore = self._lore
        texts = lore.at(LorePosition.BEFORE_EXAMPLES) + own + lore.at(LorePosition.AFTER_EXAMPLES)
        speakers = dict.fromkeys((f"{character.name}:", f"{scene.char}:"), "example_assistant")
        speakers[f"{scene.user}:"] = "example_user"
        for text in texts:
            heading = self._macros.expand(character.templates.new_example)
            examples = split_examples(text.content)
            if blocks := [b for each in examples for b in example_blocks(each, heading, speakers)]:
                self.examples.append([blocks[0]._replace(parts=text.parts), *blocks[1:]])

    def _add_note(self) -> None:
        note, turns = self._inputs.note, self._inputs.user_messages
        if note.interval != 1 and not (note.interval and turns and turns % note.interval == 0):
            return
        content = self._macros.field("authors_note")
        own = Text.of(content, "note", "Author's note", None, "It is due with this message.")
        lore = self._lore
        text = Text.joined(
            [*lore.at(LorePosition.NOTE_TOP), own, *lore.at(LorePosition.NOTE_BOTTOM)]
        )
        if note.position == "in_chat":
            self._inject(text, note.depth, note.role)
        else:
            at = self._main.start if note.position == "before_main" else self._main.stop
            self.outline[at:at] = text.blocks(note.role)

    def _inject(self, text: Text, depth: int, role: Role, order: int = _DEFAULT_ORDER) -> None:
        if text.content:
            self._in_chat[-depth, order, _ROLES_AT_ONE_DEPTH.index(role)].append(text)

    def _from_card(self, content: str, name: str, why: str | None = None) -> Text:
        why = why or "It is part of the character."
        return Text.of(content, "character", name, self._character.id, why)

    def _with_names(self, text: str) -> str:
        names = {"character": self._macros.scene.char, "user": self._macros.scene.user}
        return _SINGLE_BRACES.sub(lambda found: names[found[1].lower()], text)
