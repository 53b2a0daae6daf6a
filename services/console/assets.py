"""Serves the files in static/, under an address that changes whenever one of them does."""

import hashlib
from functools import cache
from pathlib import Path

from starlette.responses import Response

from schemas.problems import NotFound
from shared.http.call import Call
from shared.http.routes import Routes

routes = Routes(None, prefix="")

_FOLDER = Path(__file__).with_name("static")
_MEDIA_TYPES = {
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
    ".woff2": "font/woff2",
}


@routes.get("/static/{version}/{path:path}", access="public", cost=0)
async def get_asset(call: Call, version: str, path: str) -> Response:
    if (content := _files().get(path)) is None:
        raise NotFound("File")
    # During an upgrade, a page from another gateway may ask for another version.
    caching = "public, max-age=31536000, immutable" if version == _version() else "no-store"
    return Response(content, 200, {"Cache-Control": caching}, _MEDIA_TYPES[Path(path).suffix])


def asset_url(path: str) -> str:
    return f"/static/{_version()}/{path}"


@cache
def _files() -> dict[str, bytes]:
    paths = sorted(path for path in _FOLDER.rglob("*") if path.suffix in _MEDIA_TYPES)
    return {path.relative_to(_FOLDER).as_posix(): path.read_bytes() for path in paths}


@cache
def _version() -> str:
    return hashlib.sha256(b"".join(_files().values())).hexdigest()[:12]
