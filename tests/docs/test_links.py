from urllib.parse import unquote, urlsplit

import pytest

from tests.docs.pages import PAGES, anchors_in, links_in, name_of
from tests.support.stack import ROOT


def broken_links(page):
    for link in links_in(page):
        url = urlsplit(link)
        if url.scheme:
            continue
        target = page.parent / unquote(url.path) if url.path else page
        if not target.exists() or (url.fragment and url.fragment not in anchors_in(target)):
            yield link


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_relative_link_resolves(page):
    assert list(broken_links(page)) == []


def test_a_missing_file_or_heading_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# `run`, twice\n[a](#run-twice) [b](#run) [c](page.md) ![d](gone.png)\n")
    assert list(broken_links(page)) == ["#run", "gone.png"]


def test_the_readme_leads_to_every_page():
    readme = ROOT / "README.md"
    linked = {readme, *(ROOT / urlsplit(link).path for link in links_in(readme))}
    assert [name_of(page) for page in PAGES if page not in linked] == []
