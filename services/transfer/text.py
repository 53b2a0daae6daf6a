"""Turns a file's bytes into text, however an editor saved them."""

import codecs
import re
from typing import NamedTuple

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
_COMMON_HANGUL = re.compile(
    "[이다는의에을를가은한하고지기로서사리도자시어인대일수나아그정적해부전있들요니습게만으우주내라상보과"
    "구장제것면마여소스화연원동세안거오회무성위신없했할말와까네녕야모문미개음저실생각물학러려워방집]"
)
# In cp1252 these are ³, ¹, ¿ and Ÿ, which stand inside no word.
_POLISH_LETTER = re.compile(rb"[a-z][\xb3\xb9\xbf\x9f][a-z]")
_SAMPLE_BYTES = 64 * 1024
_ASCII = bytes(range(128))
_KANA = re.compile("[\u3041-\u30ff]")
_REPLACEMENT = "\ufffd"


class Decoded(NamedTuple):
    text: str
    warning: str | None = None
    """Says what was guessed or lost, if anything was."""


def decode_text(data: bytes) -> Decoded:
    """Never fails: at worst the text holds replacement characters, and the warning says so."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return _decode(data[len(mark) :], encoding)
    if encoding := _unmarked_utf16(data[:_SAMPLE_BYTES]):
        return _decode(data, encoding)
    as_utf8 = _decode(data, "utf-8")
    if as_utf8.warning is None or _is_damaged_utf8(data, as_utf8.text):
        return as_utf8
    encoding = _guess_code_page(data)
    return Decoded(
        data.decode(encoding, "replace"),
        f"The text is not UTF-8 and was read as {encoding}. "
        "If letters look wrong, save the file as UTF-8 and import it again.",
    )


def _decode(data: bytes, encoding: str) -> Decoded:
    try:
        return Decoded(data.decode(encoding).lstrip("\ufeff"))
    except UnicodeDecodeError:
        warning = f"Some bytes are not valid {encoding} and were replaced with {_REPLACEMENT}."
        return Decoded(data.decode(encoding, "replace"), warning)


def _unmarked_utf16(sample: bytes) -> str | None:
    """In UTF-16, spaces and punctuation put a zero in every other byte."""
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) <= len(sample) / 8 or min(even, odd) * 4 > max(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _is_damaged_utf8(data: bytes, text: str) -> bool:
    """Few byte sequences of another encoding are valid UTF-8 by chance."""
    broken = text.count(_REPLACEMENT)
    intact = len(text) - len(text.encode("ascii", "ignore")) - broken
    is_only_cut_short = broken == 1 and text.endswith(_REPLACEMENT) and data.startswith(b"{")
    return intact >= broken or is_only_cut_short


def _guess_code_page(data: bytes) -> str:
    # Judge only the words that tell code pages apart: markup around them would drown them out.
    start = len(data) - len(data.lstrip(_ASCII))
    words = [word for word in data[start:][:_SAMPLE_BYTES].split()[:2000] if not word.isascii()]
    sample = b" ".join(words)
    if all(_is_western(word) for word in words):
        return "cp1250" if _POLISH_LETTER.search(sample) else "cp1252"
    # These scripts' bytes are valid in each other's code pages, and a short text fools the library.
    characters = len(sample.translate(None, _ASCII)) / 2
    for encoding, telling in (("cp932", _KANA), ("euc_jp", _KANA), ("cp949", _COMMON_HANGUL)):
        if len(telling.findall(sample.decode(encoding, "replace"))) > characters / 4:
            return encoding

    from charset_normalizer import from_bytes

    guess = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    is_doubtful = guess is None or guess.encoding == "cp949"
    if is_doubtful and _REPLACEMENT not in sample.decode("gb2312", "replace"):
        return "gb18030"
    return guess.encoding if guess else "cp1252"


def _is_western(word: bytes) -> bool:
    """Western words have an accent here and there; other scripts have long runs of high bytes."""
    run = 0
    for byte in word:
        run = run + 1 if byte > 127 else 0
        if run > 2:
            return False
    return True
