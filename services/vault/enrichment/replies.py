"""Finds the enrichment in what a model really returns."""

import json
import re
from collections.abc import Iterator
from typing import Annotated, Any, cast

from pydantic import AliasChoices, BaseModel, BeforeValidator, Field, ValidationError

from services.vault.enrichment.result import (
    SUMMARY_CHARS,
    TITLE_CHARS,
    Enrichment,
    shorten,
    tidy_tags,
)
from shared.encoding import clean
from shared.workers.worker import StepError

_OBJECT_START = re.compile(r'\{\s*"')
_THINKING_END = re.compile(r"</(?:think|thinking|thought|reasoning)>", re.I)
_TRAILING_COMMA = re.compile(r",\s*(?=[}\]])")
_MOST_OBJECTS = 50
_DECODER = json.JSONDecoder(strict=False)  # Models leave line breaks in strings.


def _as_text(value: Any) -> Any:
    if isinstance(value, list):
        value = " ".join(each for each in cast("list[Any]", value) if isinstance(each, str))
    if value is None:
        return ""
    return clean(str(value)).strip() if isinstance(value, str | int | float) else value


def _as_names(value: Any) -> list[str]:
    entries: Any = re.split(r"[,;，、\n]| (?=#)", value) if isinstance(value, str) else value
    names: list[str] = []
    for entry in cast("list[Any]", entries if isinstance(entries, list) else [])[:100]:
        name = cast("dict[str, Any]", entry).get("name") if isinstance(entry, dict) else entry
        if isinstance(name, str | int):
            names.append(clean(str(name)))
    return names


_Text = Annotated[str, BeforeValidator(_as_text)]


class _Reply(BaseModel):
    title: _Text = Field(min_length=1)
    summary: _Text = ""
    tags: Annotated[list[str], BeforeValidator(_as_names)] = Field(
        default=[], validation_alias=AliasChoices("suggestedtags", "tags", "keywords")
    )
    sourcetype: _Text = ""


def read_reply(content: str) -> Enrichment:
    """The summary and the tags may come out empty."""
    for text in _readings(content):
        # A draft or an example comes before the answer.
        for candidate in reversed(list(_objects(text))):
            try:
                reply = _Reply.model_validate(candidate)
            except ValidationError:
                continue
            return Enrichment(
                title=shorten(reply.title, TITLE_CHARS),
                summary=shorten(reply.summary, SUMMARY_CHARS),
                tags=tidy_tags(reply.tags),
                source_type="ARTICLE" if reply.sourcetype.upper() == "ARTICLE" else "NOTE",
            )
    raise StepError(f"The model's reply holds no JSON with a title: {shorten(content, 120)!r}")


def _readings(content: str) -> Iterator[str]:
    answer = _THINKING_END.split(content)[-1]
    yield answer
    yield _TRAILING_COMMA.sub("", answer)
    if content.lstrip().startswith(("{", "`")):  # The closing tag was only quoted.
        yield content


def _objects(text: str) -> Iterator[dict[str, Any]]:
    """The outermost objects that have a title, with keys in lower case and without separators."""
    position = 0
    for _ in range(_MOST_OBJECTS):
        if not (start := _OBJECT_START.search(text, position)):
            return
        position = start.end()
        try:
            found, end = _DECODER.raw_decode(text, start.start())
        except (ValueError, RecursionError):
            continue
        fields = {re.sub(r"[^a-z]", "", key.lower()): value for key, value in found.items()}
        if "title" in fields:
            position = end
            yield fields
