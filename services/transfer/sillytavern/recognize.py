"""Tells from a file's content which of SillyTavern's files it is, and reads it."""

import re

from schemas.problems import Invalid
from services.transfer.archive import Archive, is_zip
from services.transfer.loose_json import parse_json
from services.transfer.sillytavern import card_files, values
from services.transfer.sillytavern.books import Book, is_book, read_book
from services.transfer.sillytavern.card_files import CardFile
from services.transfer.sillytavern.cards import is_card
from services.transfer.sillytavern.chat_reader import ChatLog, is_chat, read_chat
from services.transfer.sillytavern.presets import ChatPreset, is_preset, read_preset
from services.transfer.sillytavern.user_folder import UserFolder, find_collection, find_user_folder
from services.transfer.text import decode_text
from services.transfer.warnings import Warnings
from shared.encoding import clean, is_array, is_object, to_json
from shared.pictures import picture_type

Content = CardFile | Book | ChatPreset | ChatLog | UserFolder

# Files that were pasted together may begin with a comment or a Markdown fence.
_JSON_START = re.compile(r'(?P<preamble>(?:\s|(?://|```)[^\r\n]*+)*+)(?:\[\s*)?\{\s*["}]')
_ONE_LINE = re.compile(r"\s*+[^\r\n]*+\s*+")
_UNKNOWN_JSON = (
    "This JSON is not a character card, a World Info book, a chat-completion preset or a chat. "
    "Text-completion presets, instruct and context templates and themes cannot be imported."
)
_SNIFFED_BYTES = 4096


def name_of(filename: str) -> str:
    """A file's name without folders and extension, for what has no name of its own."""
    base = re.split(r"[/\\]", clean(filename))[-1]
    return values.name(base.rpartition(".")[0] or base) or "Untitled"


def recognize(data: bytes, name: str, warnings: Warnings) -> Content | None:
    """None for a file that is not meant for SillyTavern. One that is, but is damaged, raises."""
    picture = picture_type(data)
    if is_zip(data) and (content := _from_zip(data, name, warnings)):
        return content
    if picture == "image/png":
        return card_files.from_png(data, name, warnings)
    if picture:
        raise Invalid(card_files.NO_CARD)
    start = _JSON_START.match(decode_text(data[:_SNIFFED_BYTES]).text)
    if start is None:
        return None
    text, warning = decode_text(data)
    try:
        content = _from_json(text[start.end("preamble") :].rstrip("` \t\r\n"), name, warnings)
    except Invalid:
        if start["preamble"].strip():  # A note may well begin with a block of code.
            return None
        raise
    warnings.add(warning)
    return content


def _from_zip(data: bytes, name: str, warnings: Warnings) -> Content | None:
    archive = Archive(data)
    if card_files.manifest_path(archive):
        return card_files.from_charx(data, archive, name, warnings)
    paths = archive.paths
    return find_user_folder(paths, archive.read) or find_collection(paths, archive.read)


def _from_json(text: str, name: str, warnings: Warnings) -> Content:
    is_one_line = _ONE_LINE.fullmatch(text)
    if not is_one_line and text.startswith("{") and is_chat(text):
        return read_chat(text, warnings)
    try:
        document = parse_json(text)
    except ValueError as error:
        raise Invalid(f"The JSON is damaged or cut short: {error}.") from None
    if is_array(document) and any(is_object(line) and "mes" in line for line in document):
        return read_chat(b"\n".join(map(to_json, document)).decode(), warnings)
    if is_object(document):
        if is_book(document):
            return read_book(document, name, warnings)
        if is_preset(document):
            return read_preset(document, warnings)
        if is_card(document):
            return card_files.from_json(document, name, warnings)
    if is_one_line and is_chat(text):
        return read_chat(text, warnings)
    raise Invalid(_UNKNOWN_JSON)
