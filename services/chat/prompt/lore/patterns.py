"""Keys of the form `/pattern/flags`: JavaScript's regular expressions, run with a time limit."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import regex

MAX_SIZE = 5_000
"""Compiling has no time limit, and writes out counted repeats: `(a{100}){100}` has size 10,000."""
MAX_NESTING = 50
SEARCH_SECONDS = 0.025

_LITERAL = re.compile(r"/((?:\\.|[^\\/])+)/([gimsuy]{0,6})", re.DOTALL)
_ESCAPE = (
    r"\\(?:[pP]\{[\w=]+\}|u\{[0-9A-Fa-f]{1,6}\}|u[0-9A-Fa-f]{4}|x[0-9A-Fa-f]{2}"
    r"|c[A-Za-z]|k<\w+>|[0-9]{1,3}|.)"
)
_TOKEN = re.compile(
    rf"(?P<escape>{_ESCAPE})|(?P<set>\[(?:\\.|[^\\\]])*+\])"
    r"|(?P<open>\((?:\?(?:[:=!]|<[=!]|<[A-Za-z_]\w*>))?)"
    r"|(?P<repeat>(?:[*+?]|\{(?P<least>[0-9]+)(?:,[0-9]*)?\})\??)|.",
    re.DOTALL,
)
_SET_TOKEN = re.compile(rf"{_ESCAPE}|.", re.DOTALL)
_SURROGATES = re.compile(r"\\u([dD][89abAB][0-9A-Fa-f]{2})\\u([dD][c-fC-F][0-9A-Fa-f]{2})")
# In JavaScript these stay ASCII, while ignoring case does not.
_CLASSES = {
    "d": "0-9",
    "w": "A-Za-z0-9_",
    "D": r"\x00-/:-\U0010ffff",
    "W": r"\x00-/:-@\[-\^`{-\U0010ffff",
}
_WORD = "[A-Za-z0-9_]"
_OUTSIDE_SETS = {
    r"\b": f"(?:(?<!{_WORD})(?={_WORD})|(?<={_WORD})(?!{_WORD}))",
    r"\B": f"(?:(?<!{_WORD})(?!{_WORD})|(?<={_WORD})(?={_WORD}))",
    r"\W": "[^A-Za-z0-9_]",
    "[]": "(?!)",
    "[^]": "(?s:.)",
    "{": r"\{",
}


class TooCostly(Exception):
    """The pattern is too large to compile, or its search ran out of time."""


@dataclass(frozen=True, slots=True)
class Pattern:
    compiled: "regex.Pattern[str]"
    size: int
    at_start: bool
    clues: tuple[str, ...]
    """Every match holds one of these, in some case. Empty if there is no such list."""

    def occurs_in(self, text: str) -> bool:
        find = self.compiled.match if self.at_start else self.compiled.search
        try:
            # Keeping the interpreter lock is cheaper than winning it back for each of many keys.
            return find(text, timeout=SEARCH_SECONDS, concurrent=False) is not None
        except (TimeoutError, MemoryError):
            raise TooCostly from None


def looks_like_pattern(key: str) -> bool:
    return key.startswith("/") and _LITERAL.fullmatch(key) is not None


@lru_cache(maxsize=256)
def compile_key(key: str) -> Pattern | None:
    """None for a key that JavaScript would not take as a pattern, which is then plain text."""
    import regex

    found = _LITERAL.fullmatch(key)
    if found is None or len(set(found[2])) < len(found[2]):
        return None
    source, flags = found.groups()
    if len(source) > MAX_SIZE:
        raise TooCostly
    try:
        tokens = list(_TOKEN.finditer(_SURROGATES.sub(_joined_surrogates, source)))
        size = _size(tokens)
        options = "".join(flag for flag in flags if flag in "ims")
        translated = f"(?V0{options})" + "".join(_translated(tokens, flags))
        compiled = regex.compile(translated, cache_pattern=False)
        return Pattern(compiled, size, "y" in flags, _clues(deque(tokens)))
    except (regex.error, ValueError, OverflowError):
        return None


def _joined_surrogates(pair: re.Match[str]) -> str:
    return bytes.fromhex(pair[1] + pair[2]).decode("utf-16-be")


def _size(tokens: list[re.Match[str]]) -> int:
    groups, last = [0], 0
    for token in tokens:
        if token["open"]:
            groups.append(1)
        elif token[0] == ")" and len(groups) > 1:
            last = groups.pop()
            groups[-1] += last
        elif token["repeat"]:
            groups[-1] += last * int(token["least"] or token[0].startswith("+"))
        else:
            last = len(token[0])
            groups[-1] += last
        if groups[-1] > MAX_SIZE or len(groups) > MAX_NESTING:
            raise TooCostly
    return sum(groups)


def _clues(tokens: deque[re.Match[str]]) -> tuple[str, ...]:
    """Reads to the end of a group. Each alternative gives the longest text that it must match."""
    alternatives: list[list[tuple[str, ...]]] = [[]]
    word = ""
    while tokens and (token := tokens.popleft())[0] != ")":
        inside = _clues(tokens) if token["open"] else ()
        is_repeated = bool(tokens and tokens[0]["repeat"])
        word = word + token[0] if token[0].isalnum() and not is_repeated else ""
        if token[0] == "|":
            alternatives.append([])
        elif word or (inside and not is_repeated and token[0][-1] not in "=!"):
            alternatives[-1].append(inside or (word,))
    if not all(alternatives):
        return ()
    best = (max(needed, key=lambda clues: min(map(len, clues))) for needed in alternatives)
    return tuple(clue for clues in best for clue in clues)


def _translated(tokens: list[re.Match[str]], flags: str) -> Iterator[str]:
    can_repeat = False
    for token in tokens:
        text = token[0]
        # This also keeps out what only Python has: possessive repeats, recursion, inline flags.
        if token["repeat"] and not can_repeat:
            raise ValueError("nothing to repeat")
        can_repeat = not (token["repeat"] or token["open"] or text in ("|", "^", "$"))
        if text in _OUTSIDE_SETS:
            yield _OUTSIDE_SETS[text]
        elif token["set"]:
            members = _SET_TOKEN.findall(text[1:-1])
            yield f"[{''.join(_in_set(member, flags) for member in members)}]"
        elif text.startswith(r"\k<"):
            yield f"(?P={text[3:-1]})"
        elif token["escape"]:
            yield f"[{_CLASSES[text[1]]}]" if text[1] in _CLASSES else _escape(text, flags)
        else:
            yield r"\Z" if text == "$" and "m" not in flags else text


def _in_set(member: str, flags: str) -> str:
    if member.startswith("\\"):
        return _CLASSES.get(member[1]) or _escape(member, flags)
    return r"\[" if member == "[" else member


def _escape(text: str, flags: str) -> str:
    letter, rest = text[1], text[2:]
    if letter in "pPu" and rest.startswith("{"):
        if "u" not in flags:
            return re.escape(text[1:])
        return rf"\U{int(rest[1:-1], 16):08x}" if letter == "u" else text
    if letter == "c" and rest:
        return rf"\x{ord(rest) % 32:02x}"
    return text if rest or letter in "bfnrtvsS0123456789" else re.escape(letter)
