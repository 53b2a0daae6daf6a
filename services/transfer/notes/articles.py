"""Takes the article out of a web page, as Markdown."""

import re
from contextlib import suppress
from typing import Any
from urllib.parse import urljoin

from bs4 import BeautifulSoup, Tag
from markdownify import MarkdownConverter
from readability import Document as Readable  # pyright: ignore[reportMissingTypeStubs]

from schemas.problems import Invalid
from services.transfer.notes.document import Document, checked_size, one_line, web_address

_AROUND_THE_TEXT = (
    "script, style, noscript, template, svg, iframe, button, nav, aside, footer, body > header, "
    "body [hidden], #comments, .comments"
)
_MOST = 0.85
_SAVED_FROM = re.compile(r"<!--.{0,200}?\burl(?:=\(\d+\)|: )(https?://\S+)", re.S)
_XML_DECLARATION = re.compile(r"^\s*<\?xml[^>]*>")
_MARKDOWN = MarkdownConverter(
    heading_style="atx",
    bullets="-",
    strip=["img"],
    escape_asterisks=False,
    escape_underscores=False,
    wrap=True,  # With no width, this joins the lines of the page's source.
    wrap_width=None,
)


def read_article(html: str, url: str | None) -> Document:
    page = BeautifulSoup(_XML_DECLARATION.sub("", html), "lxml")
    saved_from = _SAVED_FROM.search(html[:4096])
    source_url = (
        web_address(url)
        or web_address(_attribute(page, "link[rel=canonical]", "href"))
        or web_address(_attribute(page, "meta[property='og:url']"))
        or web_address(saved_from and saved_from[1])
    )
    title = _title(page)
    summary = _attribute(page, "meta[name=description i], meta[property='og:description']")
    for element in page.select(_AROUND_THE_TEXT):
        element.extract()
    if not (page.body and page.body.get_text(strip=True)):
        raise Invalid("The page has no text. It may need JavaScript to show any.")
    readable: Any = Readable(str(page))
    article = BeautifulSoup(readable.summary(html_partial=True), "lxml")
    # Readability may keep one section of many, or take a page of short lines for clutter.
    marked = page.select("article") or page.select("main, [role=main]")
    if len(marked) == 1 and _length(article) < _MOST * _length(marked[0]):
        article = marked[0]
    text = _markdown(article if _length(article) else page.body, source_url)
    return Document(
        text=checked_size(text),
        key=text,
        title=title,
        summary=summary,
        source_type="ARTICLE",
        source_url=source_url,
    )


def _attribute(page: BeautifulSoup, selector: str, name: str = "content") -> str | None:
    element = page.select_one(selector)
    return one_line(str(element.get(name, ""))) if element else None


def _title(page: BeautifulSoup) -> str | None:
    """A heading that begins the title is the title without the site's name."""
    element = page.select_one("head title")
    title = _attribute(page, "meta[property='og:title']") or one_line(
        element.text if element else ""
    )
    headings = (one_line(heading.text) for heading in page.select("h1", limit=5))
    fitting = (each for each in headings if each and (title or each).startswith(each))
    return next(fitting, title)


def _length(element: Tag) -> int:
    return len(element.get_text(strip=True))


def _markdown(element: Tag, base: str | None) -> str:
    for link in element.select("a[href]"):
        with suppress(ValueError):
            link["href"] = urljoin(base or "", str(link["href"]))
    text = _MARKDOWN.convert(str(element))
    return re.sub(r"\n\s*\n", "\n\n", text.replace("\xa0", " ")).strip()
