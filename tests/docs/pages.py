"""The manual's pages, as GitHub would read them."""

import re
from collections import Counter
from itertools import pairwise

from markdown_it import MarkdownIt

from tests.support.stack import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]


def name_of(page):
    return str(page.relative_to(ROOT))


def examples_in(page):
    """The `sh` blocks. Those that cannot run in a test are marked `shell`."""
    return [each.content for each in _tokens(page) if each.type == "fence" and each.info == "sh"]


def links_in(page):
    inline = (child for token in _tokens(page) for child in token.children or ())
    return [target for each in inline if (target := each.attrGet("href") or each.attrGet("src"))]


def anchors_in(page):
    tokens, seen = _tokens(page), Counter()
    for opening, heading in pairwise(tokens):
        if opening.type == "heading_open":
            text = "".join(child.content for child in heading.children)
            anchor = re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-")
            yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
            seen[anchor] += 1


def _tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text("utf-8"))
