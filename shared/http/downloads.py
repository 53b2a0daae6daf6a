"""Responses that a browser treats as a file."""

import re
from typing import Literal
from urllib.parse import quote

from starlette.responses import Response

_NOT_IN_FILE_NAMES = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|]')
_NOT_IN_PLAIN_FORM = re.compile(r'[^ -~]|["\\/%]')


def file_headers(
    filename: str, disposition: Literal["attachment", "inline"] = "attachment"
) -> dict[str, str]:
    """Any text may be the name. Clients that do not read `filename*` get it in ASCII."""
    plain, exact = _NOT_IN_PLAIN_FORM.sub("_", filename), quote(filename, safe="")
    value = f"{disposition}; filename=\"{plain}\"; filename*=UTF-8''{exact}"
    return {"Content-Disposition": value}


def download(content: bytes, title: str, extension: str, media_type: str) -> Response:
    """For what has a title but no file name."""
    stem = _NOT_IN_FILE_NAMES.sub("_", title)[:100].strip(". ") or "export"
    return Response(content, headers=file_headers(f"{stem}.{extension}"), media_type=media_type)
