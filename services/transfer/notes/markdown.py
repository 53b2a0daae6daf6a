"""Reads text and Markdown with front matter, and writes what it reads."""

import json
import re
import tomllib
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import msgspec
import yaml

from schemas.base import JsonObject
from schemas.problems import Invalid
from schemas.vault.api import Item
from services.transfer.notes.dates import read_date
from services.transfer.notes.document import Document, FileRef, checked_size, tag_names, web_address
from services.transfer.warnings import Warnings
from shared.encoding import clean, is_array, is_object
from shared.ids import is_id

_MAX_FRONT_MATTER_CHARS = 256 * 1024
_OPENING = re.compile(r"\s*+(---|\+\+\+)[ \t\xa0]*\n")
_FIELD = re.compile(r"(\w[\w -]{0,40}):\s+(.*)")
_HEADING = re.compile(r"#{1,6}[ \t\xa0]+([^\n]+)|([^\n]+)\n={3,}[ \t]*(?:\n|$)")
_NOT_FOR_YAML = re.compile("[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]")


class _FrontMatter:
    """Hands out each field once, so that those left over are known."""

    def __init__(self, fields: JsonObject, warnings: Warnings) -> None:
        self.rest = {re.sub(r"[\s_-]", "", str(key).lower()): (key, fields[key]) for key in fields}
        self._warnings = warnings

    def take(self, *names: str) -> Any:
        return next((self.rest.pop(name)[1] for name in names if name in self.rest), None)

    def text(self, *names: str) -> str:
        return _as_text(self.take(*names))

    def date(self, *names: str) -> datetime | None:
        return read_date(self.text(*names), names[0], self._warnings)

    def tags(self) -> tuple[str, ...]:
        names: list[str] = []
        for value in map(self.take, ("tags", "tag", "keywords", "categories")):
            if is_array(value):
                names += map(_as_text, value)
            else:
                line = _as_text(value).strip("[]")
                parts = re.split(r"[,;，、]" if re.search(r"[,;，、]", line) else r"\s", line)
                names += (part.strip().removeprefix("#") for part in parts)
        return tag_names(names, self._warnings)

    def files(self) -> tuple[FileRef, ...]:
        try:
            return msgspec.convert(self.take("hearthlogfiles") or (), tuple[FileRef, ...])
        except msgspec.ValidationError as error:
            self._warnings.add(f"The list of attachments was ignored: {error}.")
            return ()


def read_markdown(content: str, name: str | None, warnings: Warnings) -> Document:
    fields, body = _split(content, warnings)
    matter = _FrontMatter(fields, warnings)
    title, summary = matter.text("title"), matter.text("summary", "description")
    if not (text := checked_size(body.strip() or summary.strip() or title.strip())):
        raise Invalid("The note is empty.")
    exported_id = matter.text("hearthlogid")
    document = Document(
        text=text,
        key=exported_id or f"{title}\n{text}",
        title=title or _heading(text) or (None if exported_id else name),
        summary=summary or None,
        tags=matter.tags(),
        source_type="ARTICLE" if matter.text("type").upper() == "ARTICLE" else "NOTE",
        source_url=web_address(matter.text("source", "url", "sourceurl", "link")),
        created_at=matter.date("created", "createdat", "date"),
        updated_at=matter.date("updated", "updatedat", "modified", "lastmod"),
        confirmed_at=matter.date("confirmed"),
        exported_id=exported_id if is_id(exported_id) else None,
        files=matter.files(),
    )
    if unused := [str(key)[:40] for key, value in matter.rest.values() if value]:
        warnings.add(f"These front matter fields were not kept: {', '.join(unused[:20])}.")
    return document


def write_markdown(item: Item, files: Sequence[FileRef]) -> str:
    fields = {
        "title": item.title,
        "summary": item.summary,
        "tags": [tag.name for tag in item.tags],
        "type": item.source_type,
        "source": item.source_url,
        "created": item.created_at,
        "updated": item.updated_at,
        "confirmed": item.confirmed_at,
        "hearthlog_id": item.id,
        "hearthlog_files": files,
    }
    lines = [f"{key}: {_yaml(value)}\n" for key, value in fields.items() if value]
    return f"---\n{''.join(lines)}---\n\n{item.raw_text}\n"


def _yaml(value: object) -> str:
    """JSON is YAML, and is written many times faster."""
    text = json.dumps(msgspec.to_builtins(value), ensure_ascii=False)
    return _NOT_FOR_YAML.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def _split(content: str, warnings: Warnings) -> tuple[JsonObject, str]:
    if not (opening := _OPENING.match(content)):
        return {}, content
    closing = re.compile(rf"^(?:{re.escape(opening[1])}|\.\.\.)[ \t\xa0]*$", re.M)
    if not (end := closing.search(content, opening.end(), _MAX_FRONT_MATTER_CHARS)):
        return {}, content
    block, body = content[opening.end() : end.start()], content[end.end() :]
    try:
        # BaseLoader gives only strings, so a tag `no` or a title `1.10` stays as it was typed.
        is_toml = opening[1] == "+++"
        fields = tomllib.loads(block) if is_toml else yaml.load(_mended(block), yaml.BaseLoader)
    except (yaml.YAMLError, ValueError, RecursionError):
        # People write `title: Plan: part 2`, which is not YAML.
        lines = [_FIELD.fullmatch(line) for line in block.split("\n") if line.strip()]
        if all(lines):
            return {line[1]: line[2].strip(" \"'") for line in lines if line}, body
        warnings.add("The front matter could not be read, and was kept as part of the text.")
        return {}, content
    if is_object(fields):
        return fields, body
    return {}, content if block.strip() else body  # Only a paragraph between two rules.


def _mended(block: str) -> str:
    """YAML forbids tabs, and would read `tags: #a #b` as a comment."""
    block = re.sub(r"(?mi)^(tags?: *)#(?=\w)", r"\1", block)
    block = re.sub(r"(?mi)^tags?: *\w.*", lambda line: re.sub(r" #(?=\w)", " ", line[0]), block)
    return re.sub(r"(?m)^\t+|(?<=:)\t+|(?<!\t)\t+$", lambda tabs: "  " * len(tabs[0]), block)


def _as_text(value: object) -> str:
    return "" if value is None or is_array(value) or is_object(value) else clean(str(value))


def _heading(text: str) -> str | None:
    found = _HEADING.match(text)
    return found and (found[1] or found[2]).removesuffix(" #").strip()
