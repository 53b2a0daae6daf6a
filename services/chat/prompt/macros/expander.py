"""Expands the macros of one prompt, left to right, within fixed limits."""

import re
from collections.abc import Mapping
from functools import cached_property
from random import Random
from zlib import crc32

from services.chat.prompt.macros import library
from services.chat.prompt.macros.library import FACTS, FIELDS, Scene
from services.chat.prompt.macros.syntax import (
    COMMENT,
    Call,
    Nodes,
    Shorthand,
    as_written,
    has_macros,
    parse,
)
from services.chat.prompt.macros.variables import Variables, as_flag, is_truthy

MAX_CALLS = 20_000
MAX_CHARACTERS = 2_000_000
MAX_DEPTH = 40
_ROLL_COST = 20

_VARIABLE_MACRO = re.compile(r"(get|set|add|inc|dec|has|delete)(global)?var")
_VARIABLE_NAME = re.compile(r"[.$][A-Za-z][\w-]*")
_OPERATORS = {"get": "", "set": "=", "add": "+=", "inc": "++", "dec": "--"}


class Expander:
    """Holds what the texts of one prompt share: variables, dice and the limits."""

    def __init__(self, scene: Scene, seed: str, variables: Mapping[str, str]) -> None:
        self.scene = scene
        self.variables = Variables(variables)
        self.outlets: dict[str, str] = {}
        self.used_outlets: set[str] = set()
        self.hidden_keys: list[str] = []
        """What `{{hidden_key}}` has named, for lore to scan."""
        self.exhausted = False
        """A limit was reached, so some macros stayed as written."""
        self._seed = seed
        self._calls_left = MAX_CALLS
        self._characters_left = MAX_CHARACTERS
        self._depth = 0
        self._fields: dict[str, str] = {}
        self._text_hash = 0
        self._original = ""

    @cached_property
    def _dice(self) -> Random:
        return Random(f"macros/{self._seed}")

    def expand(self, text: str, *, original: str = "") -> str:
        """`original` is the text that this one replaces, for `{{original}}`."""
        if not has_macros(text):
            return text
        if self._calls_left <= 0:
            self.exhausted = True
            return text
        if self._depth:  # A text that names itself is read again each time, whatever it gives.
            self._characters_left -= len(text)
        outer = self._text_hash, self._original
        self._text_hash, self._original = crc32(text.encode(errors="replace")), original
        expanded = self._join(parse(text, plain=self.scene.plain))
        self._text_hash, self._original = outer
        return expanded

    def expand_message(self, text: str, message_id: str, *, is_new: bool) -> str:
        """A message rolls the same dice in every prompt, and sets variables only when new."""
        if not has_macros(text):
            return text
        outer = self._dice, self.variables
        self._dice = Random(f"macros/{message_id}")
        if not is_new:
            self.variables = Variables(self.variables.values)
        expanded = self.expand(text)
        self._dice, self.variables = outer
        return expanded

    def take_variables(self) -> dict[str, str]:
        """Give the variables, and go on with none."""
        taken, self.variables = self.variables.values, Variables({})
        return taken

    def field(self, name: str) -> str:
        """One of the scene's fields. It is expanded once, and is empty inside itself."""
        if name not in self._fields:
            self._fields[name] = ""
            self._fields[name] = self.expand(self.scene.fields.get(name, "")).strip()
        return self._fields[name]

    def _join(self, nodes: Nodes) -> str:
        sections: list[list[str]] = [[]]
        for node in nodes:
            if isinstance(node, str):
                sections[-1].append(node)
            elif isinstance(node, Call) and node.name == "trim" and node.body is None:
                sections.append([])
            else:
                sections[-1].append(self._within_limits(node))
        texts = ["".join(section) for section in sections]
        for after in range(1, len(texts)):
            texts[after - 1] = texts[after - 1].rstrip("\r\n")
            texts[after] = texts[after].lstrip("\r\n")
        return "".join(texts)

    def _within_limits(self, node: Call | Shorthand) -> str:
        if isinstance(node, Call) and node.name in (COMMENT, "comment"):
            return ""
        if self._calls_left > 0 and self._characters_left > 0 and self._depth < MAX_DEPTH:
            self._calls_left -= 1
            self._depth += 1
            result = self._evaluate(node)
            self._depth -= 1
            self._characters_left -= len(result)
            if self._characters_left >= 0:
                return result
        self.exhausted = True
        return as_written(node)

    def _evaluate(self, node: Call | Shorthand) -> str:
        if isinstance(node, Shorthand):
            return self._operate(node.variable, node.operator, node.operand)
        result = self._branch(node) if node.name == "if" else self._call(node)
        return as_written(node) if result is None else result

    def _operate(self, variable: str, operator: str, operand: Nodes) -> str:
        # Appending and comparing read the whole value, whatever they give back.
        self._characters_left -= len(self.variables.get(variable)) // 100
        return self.variables.apply(variable, operator, lambda: self._join(operand))

    def _call(self, call: Call) -> str | None:
        arguments = [self._join(argument) for argument in call.arguments]
        if call.body is not None:
            arguments.append(self._block(call, call.body))
        if found := _VARIABLE_MACRO.fullmatch(call.name):
            return self._use_variable(found[1], "$" if found[2] else "", arguments)
        match call.name, arguments:
            case name, [] if name in FIELDS:
                return self.field(FIELDS[name])
            case "original", []:
                return self.expand(self._original)
            case "charfirstmessage", [] | [_]:
                index = library.small_number("".join(arguments))
                return self.expand("".join(self.scene.greetings[index : index + 1]))
            case "outlet", [name]:
                if name in self.outlets:
                    self.used_outlets.add(name)
                return self.outlets.get(name, "")
            case "hidden_key", [_, *_]:
                self.hidden_keys += arguments
                return ""
            case "trim", [body]:
                return body
            case name, _:
                return library.compute(name, arguments, self.scene, self._dice_for(call))

    def _dice_for(self, call: Call) -> Random:
        if call.name == "pick":
            return Random(f"{self.scene.chat_id}/{self._text_hash}/{call.offset}")
        if call.name == "roll":
            self._calls_left -= _ROLL_COST
        return self._dice

    def _use_variable(self, verb: str, prefix: str, arguments: list[str]) -> str | None:
        match verb, arguments:
            case "has", [name]:
                return as_flag(prefix + name in self.variables.values)
            case "delete", [name]:
                self.variables.delete(prefix + name)
                return ""
            case "get" | "inc" | "dec", [name]:
                return self._operate(prefix + name, _OPERATORS[verb], ())
            case "set" | "add", [name, first, *more]:
                return self._operate(prefix + name, _OPERATORS[verb], ("::".join([first, *more]),))
            case _:
                return None

    def _branch(self, call: Call) -> str | None:
        """Only the chosen side of an `if` is expanded."""
        sides = [*call.arguments[1:], *([] if call.body is None else [call.body])]
        if not call.arguments or len(sides) != 1:
            return None
        body = sides[0]
        elses = (at for at, node in enumerate(body) if _is_else(node))
        divide = next(elses, len(body))
        holds = self._holds(call.arguments[0])
        return self._block(call, body[:divide] if holds else body[divide + 1 :])

    def _holds(self, condition: Nodes) -> bool:
        written = condition[0] if condition and isinstance(condition[0], str) else ""
        inverted = written.startswith("!")
        value = self._join(condition).removeprefix("!" if inverted else "").strip()
        if written and len(condition) == 1:
            if _VARIABLE_NAME.fullmatch(value):
                value = self.variables.get(value.removeprefix("."))
            elif value.lower() in FACTS or value.lower() in FIELDS:
                value = self._within_limits(Call(value.lower(), value, 0))
        return is_truthy(value) != inverted

    def _block(self, call: Call, body: Nodes) -> str:
        text = self._join(body)
        return text if call.keeps_whitespace or call.body is None else _dedented(text)


def _is_else(node: object) -> bool:
    return isinstance(node, Call) and node.name == "else"


def _dedented(text: str) -> str:
    """Trimmed, with the first line's indentation taken from every line."""
    margin = text[: len(text) - len(text.lstrip())].rpartition("\n")[2]
    return text.strip().replace("\n" + margin, "\n")
