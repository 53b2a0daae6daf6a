"""Avatars. Importing reads only a picture's header; pixels are decoded only to export a PNG."""

import io
import warnings
from contextlib import suppress

from services.transfer.limits import MAX_PIXELS, OverLimit
from shared.pictures import picture_type

_FORMATS = ("PNG", "JPEG", "GIF", "WEBP", "AVIF")
_BLANK_SIZE = (400, 600)


def is_usable(data: bytes) -> bool:
    """Whether the bytes have a picture's header. Refuses a picture that is too large."""
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore"):
            width, height = Image.open(io.BytesIO(data), formats=_FORMATS).size
    except Image.DecompressionBombError:
        width = height = MAX_PIXELS
    except Exception:  # Each of Pillow's decoders fails in its own way.
        return False
    if width * height > MAX_PIXELS:
        raise OverLimit("The picture", MAX_PIXELS, "pixels")
    return picture_type(data) is not None


def as_png(avatar: bytes | None) -> bytes:
    """A plain picture stands in for an avatar that is missing or damaged."""
    from PIL import Image, ImageOps

    if avatar and picture_type(avatar) == "image/png":
        return avatar
    picture = Image.new("RGB", _BLANK_SIZE, "slategray")
    if avatar and is_usable(avatar):
        with suppress(Exception):
            opened = Image.open(io.BytesIO(avatar), formats=_FORMATS)
            picture = ImageOps.exif_transpose(opened).convert("RGBA")
    png = io.BytesIO()
    picture.save(png, "PNG")
    return png.getvalue()
