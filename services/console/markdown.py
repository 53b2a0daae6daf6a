"""Markdown from users, cards, models and tools, as HTML that can do nothing by itself.

HTML in the source stays text, a link must lead to the web or to mail, and a picture becomes a link.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any, cast

import pygments
from markdown_it import MarkdownIt
from markdown_it.renderer import RendererHTML
from markdown_it.token import Token
from markdown_it.utils import EnvType, OptionsDict
from markupsafe import Markup, escape
from pygments import formatters, lexers

MAX_MARKDOWN_CHARS = 100_000
_MAX_COLOURED_CHARS = 10_000
_MAX_REMEMBERED_CHARS = 8_000
# A fence names its own lexer, and some (Java's is one) take seconds over a few thousand words.
_LANGUAGE = re.compile(
    r"bash|c|c\+\+|cpp|csharp|css|diff|docker(file)?|go|html|ini|javascript|js|json|kotlin|lua"
    r"|php|py|python|ruby|rust|sh|shell|sql|swift|toml|ts|typescript|xml|yaml"
)
_SAFE_LINK = re.compile(r"https?://|mailto:", re.IGNORECASE)
_IN_TEXT = re.compile(r"(https?://[^\s<>\"]*[\w/=#])|\[(\d{1,3}(?:, ?\d{1,3})*)\]", re.ASCII)
_OUTWARD = Markup('<a href="{}" target="_blank" rel="noopener noreferrer">')
_CITATION = Markup(
    '<a class="citation" href="/vault/notes/{0}" hx-get="/vault/notes/{0}/preview" '
    'hx-target="#sheet-body" aria-label="Source {1}">{1}</a>'
)
_CODE = Markup(
    '<div class="code"><div class="code-head"><span>{}</span>'
    '<button type="button" class="quiet small" data-copy>Copy</button></div>'
    '<pre tabindex="0"><code>{}</code></pre></div>'
)


def markdown(text: str, citations: Mapping[int, str] | None = None, draft: bool = False) -> Markup:
    """`citations` maps the n of each `[n]` to a note. A `draft` is not worth remembering."""
    if len(text) > MAX_MARKDOWN_CHARS:
        return Markup('<p class="verbatim">{}</p>').format(text)
    if citations or draft or len(text) > _MAX_REMEMBERED_CHARS:
        return _render(text, citations or {})
    return _remembered(text)


@lru_cache(maxsize=256)
def _remembered(text: str) -> Markup:
    return _render(text, {})


def _render(text: str, citations: Mapping[int, str]) -> Markup:
    return Markup(
        _parser().render(text, {"citations": citations, "in_link": False, "code_chars": 0})
    )


class _Parser(MarkdownIt):
    def validateLink(self, url: str) -> bool:
        return bool(_SAFE_LINK.match(url))


@cache
def _parser() -> MarkdownIt:
    options = {"html": False, "breaks": True}
    return _Parser("commonmark", options, renderer_cls=_Renderer).enable(["table", "strikethrough"])


class _Renderer(RendererHTML):
    """Each method renders the tokens of its name."""

    def text(self, tokens: Sequence[Token], idx: int, options: OptionsDict, env: EnvType) -> str:
        content = tokens[idx].content
        return "".join([escape(content)] if env["in_link"] else _linked(content, env["citations"]))

    def link_open(self, tokens: Sequence[Token], idx: int, _: OptionsDict, env: EnvType) -> str:
        env["in_link"] = True
        return str(_OUTWARD.format(tokens[idx].attrs["href"]))

    def link_close(self, tokens: Sequence[Token], idx: int, _: OptionsDict, env: EnvType) -> str:
        env["in_link"] = False
        return "</a>"

    def image(self, tokens: Sequence[Token], idx: int, options: OptionsDict, env: EnvType) -> str:
        source = str(tokens[idx].attrs["src"])
        name = tokens[idx].content or source[:80]
        label = Markup('<span class="picture">Picture: {}</span>').format(name)
        return str(label if env["in_link"] else _OUTWARD.format(source) + label + Markup("</a>"))

    def fence(self, tokens: Sequence[Token], idx: int, options: OptionsDict, env: EnvType) -> str:
        language = tokens[idx].info.strip().partition(" ")[0].lower()[:30]
        code = tokens[idx].content
        env["code_chars"] += len(code)
        if env["code_chars"] <= _MAX_COLOURED_CHARS and _LANGUAGE.fullmatch(language):
            code = _coloured(code, language)
        return str(_CODE.format(language or "text", code))

    code_block = fence

    def table_open(self, *_: object) -> str:
        return '<div class="scrolls" tabindex="0"><table>'

    def table_close(self, *_: object) -> str:
        return "</table></div>"

    def th_open(self, tokens: Sequence[Token], idx: int, *_: object) -> str:
        # The content security policy allows no style attribute.
        side = str(tokens[idx].attrs.get("style", "left")).removeprefix("text-align:")
        return f'<{tokens[idx].tag} class="align-{side}">'

    td_open = th_open


def _linked(text: str, citations: Mapping[int, str]) -> Iterator[str]:
    end = 0
    for found in _IN_TEXT.finditer(text):
        yield escape(text[end : found.start()])
        end = found.end()
        if address := found[1]:
            yield _OUTWARD.format(address) + address + Markup("</a>")
        elif (numbers := [int(n) for n in found[2].split(",")]) and set(numbers) <= set(citations):
            yield from (_CITATION.format(citations[number], number) for number in numbers)
        else:
            yield escape(found[0])
    yield escape(text[end:])


def _coloured(code: str, language: str) -> Markup:
    lexer = cast("Any", lexers).get_lexer_by_name(language, stripnl=False)
    formatter = cast("Any", formatters).HtmlFormatter(nowrap=True)
    return Markup(cast("Any", pygments).highlight(code, lexer, formatter))
