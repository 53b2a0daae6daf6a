"""Describes a note without a model, in the note's own words."""

import math
import re

from services.vault.enrichment.keywords import Keywords
from services.vault.enrichment.result import (
    SUMMARY_CHARS,
    TITLE_CHARS,
    Enrichment,
    Note,
    shorten,
    tidy_tags,
)

_READ_CHARS = 12_000
_TITLE_WIDTH = 70
_SUMMARY_WIDTH = 320
_SUMMARY_SENTENCES = 3
_ARTICLE_WIDTH = 3000

_CODE = re.compile(r"^(```|~~~).*?(^\1|\Z)", re.M | re.S)
_LINK = re.compile(r"!?\[([^\[\]\n]*)\]\([^()\n]*\)")
_URL = re.compile(r"https?://(?:www\.)?([^\s/?#]+)\S*")
_HASHTAG = re.compile(r"(?<![^\s，。])#([^\W\d_][\w/-]*)")
_LINE_MARK = re.compile(r"^(?:#{1,6} |> ?|[-*+•] (?:\[[ xX]\] )?|\d{1,3}[.)] )+")
_EMPHASIS = re.compile(r"\*\*|__|~~|`|\[\[|\]\]|(?<!\w)\*(?=\w)|(?<=\w)\*(?!\w)")
_SENTENCE_END = re.compile(
    r"(?<=[。！？؟।])(?![”」』）])|(?<=[.!?])(?<!\b[A-Z]\.)(?<!\b(?:Dr|Mr|Ms|St|vs)\.)"
    r"(?<!\b(?:Mrs|e\.g|i\.e)\.)(?<!Prof\.)\s+(?![a-z])"
)
_CLAUSE_END = re.compile(r"[，；：]|[,;:] | [-–—] | \(")


def describe(note: Note) -> Enrichment:
    text = note.text[:_READ_CHARS]
    hashtags = _HASHTAG.findall(_CODE.sub("", text))
    sentences = _sentences(text) or [text]
    title = shorten(note.page_title, TITLE_CHARS) if note.page_title else _title(sentences[0])
    if _URL.fullmatch(text):  # Its path is all that tells it from the site's other pages.
        title = shorten(text.partition("://")[2].removeprefix("www.").rstrip("/"), TITLE_CHARS)
    keywords = Keywords(title, sentences)
    known = keywords.matching(note.known_tags)
    tags = tidy_tags([*hashtags, *known, *keywords.best(besides=[*hashtags, *known])])
    has_heading = len(sentences) > 1 and sentences[0] == title
    is_article = note.is_fetched or _width(text) >= _ARTICLE_WIDTH
    return Enrichment(
        title=title,
        summary=_summary(sentences[1:] if has_heading else sentences, keywords),
        tags=tags or ["note"],
        source_type="ARTICLE" if is_article else "NOTE",
    )


def _sentences(markdown: str) -> list[str]:
    plain = _URL.sub(r"\1", _LINK.sub(r"\1", _CODE.sub("", markdown)))
    blocks: list[str] = []
    for line in map(str.strip, _EMPHASIS.sub("", plain).splitlines()):
        # Only a long line that stops in mid-sentence was wrapped by an editor.
        if blocks and len(blocks[-1]) > 50 and line[:1].islower():
            blocks[-1] += f" {line}"
        else:
            blocks.append(_LINE_MARK.sub("", line))
    parts = (" ".join(part.split()) for block in blocks for part in _SENTENCE_END.split(block))
    return [part for part in parts if any(map(str.isalnum, _HASHTAG.sub("", part)))]


def _title(sentence: str) -> str:
    title = re.sub(r"( #\w[\w/-]*)+$", "", sentence[:300]).rstrip(".。:：") or sentence
    if _width(title) <= _TITLE_WIDTH:
        return shorten(title, TITLE_CHARS)
    clauses = (title[: end.start()] for end in _CLAUSE_END.finditer(title[:_TITLE_WIDTH]))
    if fitting := [each for each in clauses if 24 <= _width(each) <= _TITLE_WIDTH]:
        return fitting[-1]
    return shorten(title, _TITLE_WIDTH * len(title) // _width(title))


def _summary(sentences: list[str], keywords: Keywords) -> str:
    """The sentences that say most about the keywords, in their own order."""

    def merit(place: int) -> float:
        sentence = sentences[place]
        density = keywords.weight_of(sentence) / math.sqrt(max(_width(sentence), 60))
        return density * (1 + 1 / (1 + place)) * (1 if sentence[-1] in ".。!！" else 0.6)

    chosen: dict[str, int] = {}
    is_short = sum(map(_width, sentences)) <= _SUMMARY_WIDTH
    for place in sorted(range(len(sentences)), key=merit, reverse=True):
        fits = sum(map(_width, [*chosen, sentences[place]])) <= _SUMMARY_WIDTH
        if not chosen or (fits and (is_short or len(chosen) < _SUMMARY_SENTENCES)):
            chosen.setdefault(sentences[place], place)
    *others, last = sorted(chosen, key=chosen.__getitem__)
    return shorten("".join(map(_with_separator, others)) + last, SUMMARY_CHARS)


def _with_separator(sentence: str) -> str:
    if sentence[-1] in "。！？：":
        return sentence
    if sentence[-1] in ".!?:;,":
        return f"{sentence} "
    return f"{sentence}；" if _width(sentence[-1]) == 2 else f"{sentence}; "


def _width(text: str) -> int:
    """A Chinese, Japanese or Korean character says about as much as two letters or more."""
    return len(text) + sum("\u2e80" <= character <= "\ud7af" for character in text)
