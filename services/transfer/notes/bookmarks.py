"""Reads the HTML file to which every browser exports its bookmarks."""

from dataclasses import dataclass
from html.parser import HTMLParser

from msgspec.structs import replace

from services.transfer.limits import OverLimit
from services.transfer.notes.dates import read_date
from services.transfer.notes.document import (
    MAX_ENTRIES,
    Document,
    bookmark,
    one_line,
    tag_names,
    web_address,
)
from services.transfer.warnings import Warnings

# Browsers' own top folders say nothing about what is in them.
_TOP_FOLDER_MARKS = {"personal_toolbar_folder", "unfiled_bookmarks_folder"}
_TOP_FOLDERS = {
    "bookmarks",
    "bookmarks bar",
    "bookmarks menu",
    "bookmarks toolbar",
    "favorites",
    "favourites",
    "mobile bookmarks",
    "other bookmarks",
}


@dataclass
class _Entry:
    line: int
    attributes: dict[str, str]
    folders: list[str]
    title: list[str]
    remark: list[str]


class _Parser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.entries: list[_Entry] = []
        self._folders: list[str] = []
        self._heading: list[str] = []
        self._remark: list[str] = []
        self._text: list[str] = []
        """Where text goes now. A new list throws it away."""

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        attributes = {name: value or "" for name, value in attrs}
        match tag:
            case "a":
                if len(self.entries) == MAX_ENTRIES:
                    raise OverLimit("The file", MAX_ENTRIES, "bookmarks")
                self._text, self._remark = [], []
                place, folders = self.getpos()[0], self._folders[-20:]
                self.entries.append(_Entry(place, attributes, folders, self._text, self._remark))
            case "h3":
                self._text, self._remark = [], []
                self._heading = [] if _TOP_FOLDER_MARKS.intersection(attributes) else self._text
            case "dd":
                self._text = self._remark
            case "dl":
                name = one_line("".join(self._heading)) or ""
                self._folders.append("" if name.lower() in _TOP_FOLDERS else name)
                self._text, self._heading = [], []
            case "dt":
                self._text = []
            case _:
                pass

    def handle_endtag(self, tag: str) -> None:
        if tag in ("a", "h3", "dl"):
            self._text = []
        if tag == "dl" and self._folders:
            self._folders.pop()

    def handle_data(self, data: str) -> None:
        self._text.append(data)


def read_bookmarks(html: str, warnings: Warnings) -> list[Document]:
    """Folders become tags. An address in several folders gets the tags of all."""
    parser = _Parser()
    parser.feed(html)
    parser.close()
    by_url: dict[str, Document] = {}
    for entry in parser.entries:
        place, href = f"Line {entry.line}", entry.attributes.get("href", "")
        if not (url := web_address(href)):
            warnings.add(f"{place} was left out: {href[:80]!r} is no web address.")
            continue
        title, remark = one_line("".join(entry.title)), one_line("".join(entry.remark))
        added = entry.attributes.get("add_date") or entry.attributes.get("time_added", "")
        names = [*entry.folders, *entry.attributes.get("tags", "").split(",")]
        first = by_url.get(url) or bookmark(
            url, title, remark, (), read_date(added, place, warnings)
        )
        by_url[url] = replace(first, tags=tag_names([*first.tags, *names], warnings))
    return list(by_url.values())
