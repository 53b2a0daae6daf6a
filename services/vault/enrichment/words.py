"""Splits text into words, and guesses how likely each is to name a topic."""

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import regex

_TOKEN = regex.compile(
    r"(?P<han>\p{Han}+)|(?P<katakana>[\p{Katakana}ー]+)|\p{Hiragana}+"
    r"|(?P<word>(?&letter)+(?:[-.'’](?&letter)+)*(?:\+\+|#(?!\w))?)|\S"
    r"(?(DEFINE)(?P<letter>[\w--\p{Han}--\p{Hiragana}--\p{Katakana}]))",
    regex.V1,
)
_KANA = re.compile("[\u3041-\u30ff]")
_KOREAN_PARTICLE = re.compile("(?<=..)(에서|으로|은|는|이|가|을|를|의|에|와|과|도|로)$")
_ELISION = re.compile(r"^(?:[cdjlmnst]|qu|dell|all)['’]|['’]s$")
_NOUN_ENDING = re.compile(r"(tion|sion|ment|ity|ness|ance|ence|ism|ogy|ure|ics|ery|ship)s?$")
_OTHER_ENDING = re.compile(r"...([^e]ed|ly|ful|ous|ive|able|ible|est|ize|ise|ish|less)$")
_DETERMINERS = frozenset(["the", "a", "an", "my", "our", "of", "about", "for", "on", "with"])
_LANGUAGES = ("de", "fr", "es", "it", "pt", "nl", "sv", "pl", "tr", "ru", "uk", "el", "ar", "hi")

# By the first letters of the part of speech that jieba gives.
_CHINESE_MERITS = {"nz": 1.3, "nt": 1.3, "ns": 1.2, "nr": 1.0, "vn": 0.9, "n": 1.0, "v": 0.4}


class Word(NamedTuple):
    text: str
    stem: str
    merit: float
    """0 for punctuation, numbers and words that could be in any text."""
    is_name: bool = False


class WordReader:
    def __init__(self, lowered_sample: str) -> None:
        self._is_japanese = _KANA.search(lowered_sample) is not None
        words = re.findall(r"\w+", lowered_sample[:2000])
        self._language = _language_of(words)
        self.stop_words = _stop_words(self._language)

    def words(self, sentence: str) -> list[Word]:
        found: list[Word] = []
        # In a heading with Every Word Capitalised, capitals mark no names.
        marks_names = self._language != "de" and not sentence.istitle() and not sentence.isupper()
        for token in _TOKEN.finditer(sentence):
            text = token[0]
            if token["word"]:
                before = found[-1].text if found else ""
                found.append(self._spelled(text, before, marks_names))
            elif token["han"] and not self._is_japanese:
                found.extend(_chinese(text))
            else:
                is_noun = len(text) > 1 and bool(token["han"] or token["katakana"])
                found.append(Word(text, text, _length_merit(2 * len(text)) if is_noun else 0))
        return found

    def _spelled(self, token: str, before: str, marks_names: bool) -> Word:
        text = _KOREAN_PARTICLE.sub("", _ELISION.sub("", token.lower().replace("’", "'")))
        is_short = len(text) < 3 and text.isascii() and not (len(text) == 2 and token.isupper())
        if (
            is_short
            or text in self.stop_words
            or text[0].isdigit()
            or "'" in text
            or len(text) > 30
        ):
            return Word(text, stem(text), 0)
        has_capital = token[1:] != token[1:].lower() or (token[0].isupper() and before.isalnum())
        is_name = marks_names and has_capital
        merit = _length_merit(len(text))
        if is_name:
            merit *= 1.4
        elif self._language == "de":
            merit *= 1 if token[0].isupper() else 0.3
        elif self._language == "en":
            if stem(text) in _common_stems():
                merit *= 0.3
            elif _OTHER_ENDING.search(text) or before in ("to", "will", "should", "must", "can"):
                merit *= 0.4
            elif _NOUN_ENDING.search(text) or before in _DETERMINERS:
                merit *= 1.2
        return Word(text, stem(text), merit, is_name)


@lru_cache(maxsize=20_000)
def stem(word: str) -> str:
    """Enough for English plurals and verb forms to meet their base form."""
    base = re.sub(r"(?<=...)(?:ies|ied)$", "y", word)
    base = re.sub(r"(?<=..[^su])s$", "", base)
    return re.sub(r"(?<=...)(?:ing|ed|e)$", "", base)


def _length_merit(letters: int) -> float:
    """Longer words are rarer, and so say more."""
    return 0.6 + 0.05 * min(letters, 10)


def _chinese(run: str) -> Iterator[Word]:
    import rjieba  # Its dictionary takes 30 MB, which only Chinese notes need.

    for text, part in rjieba.tag(run):
        merit = _CHINESE_MERITS.get(part[:2]) or _CHINESE_MERITS.get(part[0], 0.5 * (part in "lj"))
        is_topical = len(text) > 1 and text not in _stop_words("zh")
        yield Word(text, text, merit * _length_merit(2 * len(text)) if is_topical else 0)


def _language_of(words: list[str]) -> str:
    def share(language: str) -> int:
        return sum(word in _stop_words(language) for word in words)

    return max(("en", *_LANGUAGES), key=share)


@cache
def _stop_words(language: str) -> frozenset[str]:
    if language == "en":  # The published list also drops "research", "home" and "computer".
        return frozenset(_english()[0].split())
    from stopwordsiso import stopwords

    return frozenset(stopwords(language))


@cache
def _common_stems() -> frozenset[str]:
    return frozenset(map(stem, _english()[1].split()))


def _english() -> list[str]:
    """Two paragraphs: words that name no topic, then words that seldom do."""
    return Path(__file__).with_name("english.txt").read_text(encoding="utf-8").split("\n\n")
