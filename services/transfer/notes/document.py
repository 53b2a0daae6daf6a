"""What every reader makes of a file."""

import re
from collections.abc import Iterable
from datetime import datetime

from schemas.base import Shape
from schemas.vault.items import MAX_DOCUMENT_BYTES, MAX_TAGS_PER_ITEM, MAX_URL_CHARS, SourceType
from schemas.vault.tags import MAX_TAG_CHARS
from services.transfer.limits import OverLimit
from services.transfer.warnings import Warnings
from shared.encoding import clean

MAX_ENTRIES = 200_000
ATTACHMENTS_FOLDER = "hearthlog-attachments"

_PADDING = re.compile(r"(?<!\x00)\x00++(?=\n)")
_WEB_ADDRESS = re.compile(r"https?://[^\s/]\S*", re.I)


class FileRef(Shape):
    path: str
    """Relative to the note's own folder."""
    name: str
    type: str


class Document(Shape):
    text: str
    key: str
    """Documents with the same key are one item. Its white space does not count."""
    title: str | None = None
    summary: str | None = None
    tags: tuple[str, ...] = ()
    source_type: SourceType = "NOTE"
    source_url: str | None = None
    created_at: datetime | None = None
    updated_at: datetime | None = None
    confirmed_at: datetime | None = None
    exported_id: str | None = None
    """The id of the item that an export wrote it from."""
    files: tuple[FileRef, ...] = ()


def unix_lines(text: str) -> str:
    # Old programs end a file with Ctrl-Z, or pad its lines with NUL.
    lines = text.rstrip("\x00\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return clean(_PADDING.sub("", lines) if "\x00" in lines else lines)


def checked_size(text: str) -> str:
    if len(text.encode()) > MAX_DOCUMENT_BYTES:
        raise OverLimit("The document's text", MAX_DOCUMENT_BYTES, "bytes")
    return text


def one_line(text: str | None) -> str | None:
    return " ".join((text or "").split()) or None


def web_address(text: str | None) -> str | None:
    url = (text or "").strip().replace(" ", "%20")
    return url if len(url) <= MAX_URL_CHARS and _WEB_ADDRESS.fullmatch(url) else None


def tag_names(names: Iterable[str], warnings: Warnings) -> tuple[str, ...]:
    distinct = list(dict.fromkeys(name.strip() for name in names if name.strip()))
    if len(distinct) > MAX_TAGS_PER_ITEM:
        warnings.add(f"Only the first {MAX_TAGS_PER_ITEM} tags of a note were kept.")
    if any(len(name) > MAX_TAG_CHARS for name in distinct):
        warnings.add(f"Tags were cut to {MAX_TAG_CHARS} characters.")
    return tuple(name[:MAX_TAG_CHARS].rstrip() for name in distinct[:MAX_TAGS_PER_ITEM])


def bookmark(
    url: str, title: str | None, remark: str | None, tags: tuple[str, ...], added: datetime | None
) -> Document:
    return Document(
        text=checked_size(f"{url}\n\n{remark}" if remark else url),
        key=url,
        title=title or url,
        tags=tags,
        source_type="ARTICLE",
        source_url=url,
        created_at=added,
    )
