"""A chat's variables, and what the shorthand operators do to them."""

import math
import operator
from collections.abc import Callable, Mapping

MAX_STORED_CHARACTERS = 200_000
_FALSY = frozenset({"", "false", "0", "off", "no"})
_ORDERINGS: dict[str, Callable[[float, float], bool]] = {
    ">": operator.gt,
    ">=": operator.ge,
    "<": operator.lt,
    "<=": operator.le,
}


def is_truthy(text: str) -> bool:
    return text.strip().lower() not in _FALSY


def as_flag(value: bool) -> str:
    return "true" if value else "false"


def as_number(text: str) -> float | None:
    """An empty text counts as 0."""
    try:
        number = float(text.strip() or 0)
    except ValueError:
        return None
    return number if math.isfinite(number) and "_" not in text else None


def _spelled(number: float) -> str:
    return str(int(number)) if number.is_integer() and abs(number) < 1e21 else str(number)


class Variables:
    """Texts by name. A global variable's name starts with `$`."""

    def __init__(self, values: Mapping[str, str]) -> None:
        self.values = dict(values)
        self.overflowed = False
        self._size = sum(len(name) + len(value) for name, value in values.items())

    def get(self, name: str) -> str:
        return self.values.get(name, "")

    def set(self, name: str, value: str) -> None:
        old = self.values.get(name)
        growth = len(name) + len(value) if old is None else len(value) - len(old)
        if growth > 0 and self._size + growth > MAX_STORED_CHARACTERS:
            self.overflowed = True
        else:
            self.values[name] = value
            self._size += growth

    def delete(self, name: str) -> None:
        if name in self.values:
            self._size -= len(name) + len(self.values.pop(name))

    def add(self, name: str, addend: str) -> None:
        """Sum two numbers; append anything else."""
        left, right = as_number(self.get(name)), as_number(addend)
        if left is None or right is None or not addend.strip():
            self.set(name, self.get(name) + addend)
        else:
            self.set(name, _spelled(left + right))

    def apply(self, name: str, sign: str, operand: Callable[[], str]) -> str:
        """Evaluate `{{.name <sign> operand}}`. The operand is expanded only if it is needed."""
        value = self.get(name)
        match sign:
            case "":
                return value
            case "=":
                self.set(name, operand())
            case "+=":
                self.add(name, operand())
            case "-=":
                self._shift(name, operand(), direction=-1)
            case "++" | "--":
                self._shift(name, "1", direction=1 if sign == "++" else -1)
                return self.get(name)
            case "||" | "??" | "||=" | "??=":
                if is_truthy(value) if sign.startswith("||") else name in self.values:
                    return value
                fallback = operand()
                if sign.endswith("="):
                    self.set(name, fallback)
                return fallback
            case "==" | "!=":
                return as_flag((value == operand()) == (sign == "=="))
            case _:
                left, right = as_number(value), as_number(operand())
                comparable = left is not None and right is not None
                return as_flag(comparable and _ORDERINGS[sign](left or 0, right or 0))
        return ""

    def _shift(self, name: str, amount: str, direction: int) -> None:
        value, step = as_number(self.get(name)), as_number(amount)
        if value is not None and step is not None:
            self.set(name, _spelled(value + direction * step))
