"""Reads text into a tree of macros. Whatever is not a known macro stays text."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice

from schemas.macros import KNOWN_MACROS

MAX_NESTING = 32
COMMENT = "//"
_CACHED_LENGTH = 20_000
_MAX_TOKENS = 50_000


@dataclass(frozen=True, slots=True)
class Call:
    """`{{name::a::b}}`, or `{{name a}}body{{/name}}`."""

    name: str
    source: str
    offset: int
    arguments: tuple["Nodes", ...] = ()
    body: "Nodes | None" = None
    closing: str = ""
    keeps_whitespace: bool = False


@dataclass(frozen=True, slots=True)
class Shorthand:
    """`{{.name}}` or `{{$name}}`, with an operator and its operand or without."""

    variable: str
    source: str
    operator: str
    operand: "Nodes"


@dataclass(frozen=True, slots=True)
class _Closing:
    name: str
    source: str


Node = str | Call | Shorthand
Nodes = tuple[Node, ...]
_Token = Node | _Closing

_MARKERS = "<(?:USER|BOT|CHAR|GROUP|CHARIFNOTGROUP)>"
_BRACES = r"\\\{\\\{|\\\}\\\}|\{\{(?!\{)|\}\}"
_TOKEN = re.compile(f"{_BRACES}|{_MARKERS}", re.IGNORECASE)
_TOKEN_IN_PLAIN_TEXT = re.compile(f"{_BRACES}|{_MARKERS}")
_SIGN = re.compile(rf"\{{\{{|\\\}}|\\\{{|{_MARKERS}", re.IGNORECASE)
_CLOSING = re.compile(r"\s*/\s*(//|[A-Za-z][\w-]*)\s*")
_TIME_IN_ZONE = re.compile(r"time_(UTC[+-]\d{1,2})", re.IGNORECASE)
_HEAD = re.compile(r"([\s#!?~>]*+)(?:(//)|([A-Za-z][\w-]*+)(?:\s*+(::?)|\s|\Z))")
_SHORTHAND = re.compile(
    r"[\s#]*+([.$][A-Za-z](?:[\w-]*[^\W_])?)\s*+(?:(\+\+|--|\|\|=?|\?\?=?|[-+=!<>]=|[=<>])|\Z)"
)
# An opening tag that already has this many arguments takes no body.
_COMPLETE_AT = {"if": 2, "setvar": 2, "addvar": 2, "setglobalvar": 2, "addglobalvar": 2}


def has_macros(text: str) -> bool:
    return ("{" in text or "<" in text or "\\" in text) and _SIGN.search(text) is not None


def parse(text: str, *, plain: bool = False) -> Nodes:
    """In `plain` text only capitals make `<USER>` a macro, since `<user>` is a common tag."""
    return (_cached_parse if len(text) <= _CACHED_LENGTH else _parse)(text, plain)


def as_written(node: Node) -> str:
    texts: list[str] = []
    waiting = [node]
    while waiting:
        node = waiting.pop()
        texts.append(node if isinstance(node, str) else node.source)
        if isinstance(node, Call) and node.body is not None:
            waiting += [node.closing, *reversed(node.body)]
    return "".join(texts)


def _parse(text: str, plain: bool) -> Nodes:
    levels: list[list[_Token]] = [[]]
    openings: list[int] = []
    position = 0
    for match in islice((_TOKEN_IN_PLAIN_TEXT if plain else _TOKEN).finditer(text), _MAX_TOKENS):
        token = match[0]
        levels[-1].append(text[position : match.start()])
        position = match.end()
        if token == "{{" and len(openings) < MAX_NESTING:
            openings.append(match.start())
            levels.append([])
        elif token == "}}" and openings:
            start = openings.pop()
            inside = _with_bodies(levels.pop())
            levels[-1] += _tag(inside, text[start:position], start)
        elif token.startswith("<"):
            name = token[1:-1].lower().replace("bot", "char")
            levels[-1].append(Call(name, token, match.start()))
        else:
            levels[-1].append(token.replace("\\", ""))
    levels[-1].append(text[position:])
    for unclosed in levels[1:]:
        levels[0] += ["{{", *unclosed]
    return _with_bodies(levels[0])


_cached_parse = lru_cache(maxsize=512)(_parse)


def _tag(inside: Nodes, source: str, offset: int) -> list[_Token]:
    """What stood between one pair of double braces."""
    head, rest = (inside[0], inside[1:]) if inside else ("", ())
    if isinstance(head, str):
        if not rest and (found := _CLOSING.fullmatch(head)):
            return [_Closing(found[1].lower(), source)]
        if (found := _SHORTHAND.match(head)) and (found[2] or not rest):
            operand = _stripped([head[found.end() :], *rest])
            return [Shorthand(found[1].removeprefix("."), source, found[2] or "", operand)]
        if not rest and (found := _TIME_IN_ZONE.fullmatch(head)):
            return [Call("time", source, offset, ((found[1],),))]
        if found := _HEAD.match(head):
            name = (found[2] or found[3]).lower()
            if name == COMMENT or name in KNOWN_MACROS:
                arguments = _arguments([head[found.end() :], *rest], announced=bool(found[4]))
                return [Call(name, source, offset, arguments, keeps_whitespace="#" in found[1])]
    return ["{{", *inside, "}}"]


def _arguments(nodes: list[Node], *, announced: bool) -> tuple[Nodes, ...]:
    arguments: list[list[Node]] = [[]]
    for node in nodes:
        first, *others = node.split("::") if isinstance(node, str) else [node]
        arguments[-1].append(first)
        arguments += [[other] for other in others]
    stripped = tuple(_stripped(argument) for argument in arguments)
    return stripped if announced or stripped != ((),) else ()


def _stripped(nodes: list[Node]) -> Nodes:
    """Without the written whitespace at the edges. What a macro there yields is kept."""
    if isinstance(nodes[0], str):
        nodes[0] = nodes[0].lstrip()
    if isinstance(nodes[-1], str):
        nodes[-1] = nodes[-1].rstrip()
    return tuple(node for node in nodes if node)


def _with_bodies(tokens: list[_Token]) -> Nodes:
    """Give each opening tag what stands between it and its closing tag."""
    nodes: list[Node] = []
    waiting: defaultdict[str, list[tuple[int, Call]]] = defaultdict(list)
    for token in tokens:
        if not isinstance(token, _Closing):
            if isinstance(token, Call) and len(token.arguments) < _COMPLETE_AT.get(token.name, 1):
                waiting[token.name].append((len(nodes), token))
            nodes.append(token)
        elif waiting.get(token.name):
            index, opening = waiting[token.name][-1]
            body = _joined(nodes[index + 1 :])
            nodes[index:] = [replace(opening, body=body, closing=token.source)]
            for openings in waiting.values():
                while openings and openings[-1][0] >= index:
                    openings.pop()
        else:
            nodes.append(token.source)
    return _joined(nodes)


def _joined(nodes: list[Node]) -> Nodes:
    """With each run of texts as one text."""
    joined: list[Node] = []
    run: list[str] = []
    for node in nodes:
        if isinstance(node, str):
            run.append(node)
        else:
            joined += ["".join(run), node]
            run = []
    return tuple(node for node in [*joined, "".join(run)] if node)
