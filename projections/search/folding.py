"""Text without its case and accents, so that any two spellings of it compare equal."""

import re
import unicodedata

# Vowel signs of Indic scripts and Thai, and the voicing marks of kana, tell words apart, so stay.
_IGNORED = re.compile(
    "[\u0300-\u036f\u0483-\u0489\u1ab0-\u1aff\u1dc0-\u1dff\ufe20-\ufe2f"  # accents
    "\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7"  # Hebrew points
    "\u0610-\u061a\u0640\u064b-\u065f\u0670\u06d6-\u06dc\u0730-\u074a"  # Arabic and Syriac vowels
    "\u00ad\u200b-\u200f\u2060\ufe00-\ufe0f\ufeff]"  # invisible
)
# Unicode does not take these apart.
_PLAIN = {
    **dict(zip("øłđðħŧı‘’“”", "olddhti''\"\"", strict=True)),
    "æ": "ae",
    "œ": "oe",
}
_NOT_PLAIN = re.compile(f"[{''.join(_PLAIN)}]")


def fold(text: str) -> str:
    if text.isascii():
        return text.lower()
    bare = _IGNORED.sub("", unicodedata.normalize("NFKD", text)).casefold()
    return unicodedata.normalize("NFC", _NOT_PLAIN.sub(lambda found: _PLAIN[found[0]], bare))
