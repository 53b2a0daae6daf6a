"""Tells a picture's format from its first bytes."""

import re

# SVG is absent on purpose: it can carry scripts.
_SIGNATURES = {
    "image/png": re.compile(rb"\x89PNG\r\n\x1a\n"),
    "image/jpeg": re.compile(rb"\xff\xd8\xff"),
    "image/gif": re.compile(rb"GIF8[79]a.{3}[\x00-\x1f]", re.DOTALL),
    "image/webp": re.compile(rb"RIFF.{4}WEBP", re.DOTALL),
    "image/avif": re.compile(rb"\0.{3}ftypavi[fs]", re.DOTALL),
}


def picture_type(data: bytes) -> str | None:
    """The media type of a PNG, JPEG, GIF, WebP or AVIF file."""
    return next((name for name, start in _SIGNATURES.items() if start.match(data)), None)
