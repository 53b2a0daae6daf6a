"""A signed cookie that stands for a token, and the checks that keep other sites from using it."""

import base64
import secrets
import time
from typing import TYPE_CHECKING

import msgspec
from starlette.requests import Request
from starlette.responses import Response

from schemas.base import Shape
from schemas.problems import Problem
from services.accounts.sign_in import SignIn
from shared.http.call import Call, User

if TYPE_CHECKING:
    from shared.runtime import Runtime

LIFETIME_SECONDS = 30 * 24 * 3600


class Session(Shape):
    user: str
    """An owner, or without `digest` the name of a dev user."""
    digest: str | None
    expires: int
    nonce: str


def begin(call: Call, response: Response, user: str, digest: str | None) -> None:
    expires = int(time.time()) + LIFETIME_SECONDS
    session = Session(user=user, digest=digest, expires=expires, nonce=secrets.token_hex(8))
    payload = base64.urlsafe_b64encode(msgspec.json.encode(session)).decode().rstrip("=")
    # Behind a proxy that ends TLS, only the browser's Origin tells the scheme.
    address = call.request.headers.get("origin") or str(call.request.url)
    response.set_cookie(
        _cookie_name(call.runtime),
        f"{payload}.{call.secrets.sign('session', payload)}",
        max_age=LIFETIME_SECONDS,
        secure=address.startswith("https:"),
        httponly=True,
        samesite="lax",
    )


def end(call: Call, response: Response) -> None:
    response.delete_cookie(_cookie_name(call.runtime))


def csrf_token(call: Call) -> str:
    """Empty for a visitor who is signed in by something other than the cookie."""
    cookie = call.request.cookies.get(_cookie_name(call.runtime))
    return call.secrets.sign("csrf", cookie) if cookie else ""


async def authenticate(runtime: "Runtime", request: Request) -> User | None:
    cookie = request.cookies.get(_cookie_name(runtime), "")
    payload, _, signature = cookie.partition(".")
    if not cookie or not runtime.secrets.verify("session", payload, signature):
        return None
    session = msgspec.json.decode(base64.urlsafe_b64decode(f"{payload}=="), type=Session)
    if session.expires < time.time() or _is_from_elsewhere(request):
        return None
    sent = request.headers.get("x-csrf-token", "")
    if request.method not in ("GET", "HEAD") and not runtime.secrets.verify("csrf", cookie, sent):
        raise Problem(403, "CSRF_FAILED", "This page belongs to another sign-in. Reload it.")
    sign_in = runtime.get(SignIn)
    if session.digest:
        return await sign_in.by_digest(session.user, session.digest)
    return await sign_in.by_name(session.user) if takes_names(runtime) else None


def takes_names(runtime: "Runtime") -> bool:
    return runtime.get(SignIn).settings.auth_mode in ("dev", "mixed")


def _is_from_elsewhere(request: Request) -> bool:
    """Another site may link to a page. It gets nothing else, even if CORS_ORIGINS names it."""
    headers = request.headers
    if (origin := headers.get("origin")) and origin.partition("://")[2] != headers.get("host"):
        return True
    if headers.get("sec-fetch-site", "none") in ("none", "same-origin"):
        return False
    return headers.get("sec-fetch-dest") != "document" or request.url.path.startswith("/api/")


def _cookie_name(runtime: "Runtime") -> str:
    """Browsers share cookies among ports, and two installations may share a host."""
    return f"hearthlog_{runtime.log.id[:8]}"
