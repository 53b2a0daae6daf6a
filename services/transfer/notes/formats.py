"""Tells a file's format from its content, and reads it."""

import codecs
import email.policy
import re
from contextlib import suppress
from email.parser import BytesParser
from typing import Literal

from msgspec.structs import replace

from schemas.base import Shape
from schemas.problems import Invalid
from schemas.vault.items import MAX_DOCUMENT_BYTES
from services.transfer.limits import OverLimit
from services.transfer.notes.document import Document, unix_lines
from services.transfer.notes.pocket import find_header, read_pocket
from services.transfer.text import decode_text
from services.transfer.warnings import Warnings

Format = Literal["pdf", "html", "mhtml", "bookmarks", "pocket", "text"]

_SNIFFED_BYTES = 16_384
_HTML = re.compile(
    r"(?>\s+|<\?xml[^>]*>|<!--.*?-->)*+<(!doctype\s+html|html|head|body|meta|title)\b", re.I | re.S
)
_BOOKMARKS = re.compile(r"<!doctype\s+netscape-bookmark-file|<title>\s*Pocket Export\s*<", re.I)
_MHTML = re.compile(r"(?:.+\n){0,20}?content-type:\s*multipart/related", re.I)
_LINE_END = re.compile(rb"(?:(?<![ \t])[ \t]++)?(?:\r\n?|\n)")
_CHARSET = re.compile(
    rb"""<(?:meta|\?xml)[^<>]{0,200}?(?:charset|encoding)\s*=[\s"']*([\w-]+)""", re.I
)
_CONTROLS = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_TEXT_NAMES = frozenset(["md", "markdown", "txt"])
_OTHER_NAMES = re.compile(
    r"jsonl?|canvas|xml|enex|svg|css|js|rtf|docx?|xlsx?|pptx?|png|jpe?g|gif|webp|charx|zip|pdf"
)
# Browsers read these labels as their supersets, and pages rely on it.
_SUPERSETS = {"iso-8859-1": "cp1252", "latin1": "cp1252", "gb2312": "gb18030", "gbk": "gb18030"}
_UNKNOWN = (
    "This is not a character card, a lorebook, a preset, a chat, a note, a PDF, a web page "
    "or a list of bookmarks, or it is damaged."
)


class File(Shape):
    data: bytes
    filename: str = ""
    url: str | None = None
    charset: str | None = None
    """As a server declared it."""

    @property
    def name(self) -> str:
        return re.split(r"[/\\]", self.filename)[-1]

    @property
    def extension(self) -> str:
        return self.name.rpartition(".")[2].lower() if "." in self.name else ""


def is_pdf(data: bytes) -> bool:
    return data[:1024].lstrip(b"\xef\xbb\xbf\0 \t\r\n").startswith(b"%PDF-")


def format_of(file: File) -> Format:
    if is_pdf(file.data):
        return "pdf"
    start = decode_text(file.data[:_SNIFFED_BYTES]).text.rstrip("\x00")
    if len(_CONTROLS.findall(start)) > max(len(start) // 50, 2):
        raise Invalid(_UNKNOWN)
    start, extension = unix_lines(start).lstrip(), file.extension
    if start.startswith("<") and _BOOKMARKS.search(start[:1000]):
        return "bookmarks"
    if extension in ("html", "htm", "xhtml") or (extension != "md" and _HTML.match(start)):
        return "html"
    if extension not in _TEXT_NAMES and _MHTML.match(start):
        return "mhtml"
    header = find_header(start)
    is_table = extension in ("csv", "tsv")
    if header and (is_table or (extension != "md" and "timeadded" in header.columns)):
        return "pocket"
    if is_table:
        raise Invalid("The table needs the columns `url` and `title`, as in Pocket's export.")
    if _OTHER_NAMES.fullmatch(extension) or start.startswith("{\\rtf"):
        raise Invalid(_UNKNOWN)
    if len(file.data) > 4 * MAX_DOCUMENT_BYTES:  # Too long in any encoding.
        raise OverLimit("The document's text", MAX_DOCUMENT_BYTES, "bytes")
    return "text"


def read_file(file: File, format: Format, warnings: Warnings) -> list[Document]:
    # Each reader brings a large library with it.
    name = (file.name.rpartition(".")[0] or file.name).strip() or None
    match format:
        case "text":
            from services.transfer.notes.markdown import read_markdown

            return [read_markdown(_decoded(file.data, file.charset, warnings), name, warnings)]
        case "pocket":
            text = _decoded(file.data, file.charset, warnings).lstrip()
            header = find_header(text)
            return read_pocket(text, header, warnings) if header else []
        case "bookmarks":
            from services.transfer.notes.bookmarks import read_bookmarks

            return read_bookmarks(_html(file, warnings), warnings)
        case "pdf":
            from services.transfer.notes.pdf import read_pdf

            document = read_pdf(file.data, warnings)
        case "html" | "mhtml":
            from services.transfer.notes.articles import read_article

            page = _page_in(file) if format == "mhtml" else file
            document = read_article(_html(page, warnings), page.url)
    return [replace(document, title=document.title or name)]


def _html(file: File, warnings: Warnings) -> str:
    declared = _CHARSET.search(file.data[:_SNIFFED_BYTES])
    return _decoded(file.data, file.charset or (declared and declared[1].decode()), warnings)


def _decoded(data: bytes, declared: str | None, warnings: Warnings) -> str:
    """A declaration is often left over from an earlier save, so it only settles a doubt."""
    text, doubt = decode_text(data)
    if doubt and declared and not declared.lower().startswith("utf"):
        with suppress(LookupError, ValueError):
            text, doubt = data.decode(_SUPERSETS.get(declared.lower(), declared)), None
    warnings.add(doubt)
    return unix_lines(text)


def _page_in(archive: File) -> File:
    for part in BytesParser(policy=email.policy.default).parsebytes(_as_mail(archive.data)).walk():
        data = part.get_content_type() == "text/html" and part.get_payload(decode=True)
        if isinstance(data, bytes):
            url = part.get("content-location")
            return File(data=data, url=url and str(url), charset=part.get_content_charset())
    raise Invalid("The MHTML file holds no web page.")


def _as_mail(data: bytes) -> bytes:
    """Undoes what an editor may have done. Unless it is marked, a part keeps its encoding."""
    if data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = decode_text(data).text.encode()
    return _LINE_END.sub(b"\n", data).lstrip()
