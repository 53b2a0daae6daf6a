"""Reads Pocket's CSV export, also after a spreadsheet has saved it."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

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

_LINES_ABOVE_HEADER = 10
_LINES_IN_ROW = 20
_COMPANIONS = {"title", "timeadded", "tags"}


class Header(NamedTuple):
    line: int
    separator: str
    columns: list[str]


def find_header(text: str) -> Header | None:
    for number, line in enumerate(text[:16_384].split("\n")[:_LINES_ABOVE_HEADER], 1):
        for separator in ",;\t|":
            columns = [re.sub(r"[\W_]", "", cell.lower()) for cell in line.split(separator)]
            if "url" in columns and _COMPANIONS.intersection(columns):
                return Header(number, separator, columns)
    return None


def read_pocket(text: str, header: Header, warnings: Warnings) -> list[Document]:
    if text.count("\n") > MAX_ENTRIES + _LINES_ABOVE_HEADER:
        raise OverLimit("The file", MAX_ENTRIES, "rows")
    documents: list[Document] = []
    for number, cells in _rows(text, header):
        row = dict(zip(header.columns, map(str.strip, cells), strict=False))
        place = f"Line {number}"
        if url := web_address(row.get("url")):
            tags = tag_names(re.split(r"[|,]", row.get("tags", "")), warnings)
            added = read_date(row.get("timeadded", ""), place, warnings)
            documents.append(bookmark(url, one_line(row.get("title")), None, tags, added))
        elif any(row.values()):
            warnings.add(f"{place} was left out: {row.get('url', '')[:80]!r} is no web address.")
    return documents


def _rows(text: str, header: Header) -> Iterator[tuple[int, list[str]]]:
    """A row with broken quotes is read alone, so that it swallows no other."""
    lines = io.StringIO(text, newline="\n").readlines()
    at = header.line
    while at < len(lines):
        try:
            cells, length = _row(lines[at : at + _LINES_IN_ROW], header, strict=True)
        except csv.Error:
            cells, length = [], 0
        if not length or (length > 1 and len(cells) != len(header.columns)):
            cells, length = _loose_row(lines[at], header), 1
        yield at + 1, cells
        at += length


def _row(lines: list[str], header: Header, *, strict: bool) -> tuple[list[str], int]:
    reader = csv.reader(lines, delimiter=header.separator, skipinitialspace=True, strict=strict)
    return next(reader), reader.line_num


def _loose_row(line: str, header: Header) -> list[str]:
    with suppress(csv.Error):
        cells = _row([line], header, strict=False)[0]
        if len(cells) == len(header.columns):
            return cells
    return [cell.strip('" \n') for cell in line.split(header.separator)]
