"""Responses that a browser saves as a file."""

import re
from urllib.parse import quote

from starlette.responses import Response

_NOT_IN_FILE_NAMES = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|]')


def download(content: bytes, name: str, extension: str, media_type: str) -> Response:
    stem = _NOT_IN_FILE_NAMES.sub("_", name)[:100].strip(". ") or "export"
    plain = re.sub(r"[^\w .()-]", "_", stem, flags=re.ASCII)
    names = f"filename=\"{plain}.{extension}\"; filename*=UTF-8''{quote(stem)}.{extension}"
    headers = {"Content-Disposition": f"attachment; {names}", "X-Content-Type-Options": "nosniff"}
    return Response(content, headers=headers, media_type=media_type)
