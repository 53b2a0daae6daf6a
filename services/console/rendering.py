"""Turns templates into responses."""

import asyncio
from functools import cache
from typing import TYPE_CHECKING, Any

from starlette.responses import HTMLResponse

from projections.chats.recent import recent_chats
from services.console.session import csrf_token
from shared.http.call import Call

if TYPE_CHECKING:
    from jinja2 import Environment

_CHATS_IN_SIDEBAR = 20
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; font-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cache-Control": "no-store",
}


async def page(
    call: Call, template: str, /, *, with_chats: bool = True, **values: Any
) -> HTMLResponse:
    """A whole page, with the navigation around it."""
    recent = await recent_chats(await call.read(), limit=_CHATS_IN_SIDEBAR) if with_chats else []
    frame = {"user": call.user, "path": call.request.url.path, "csrf": csrf_token(call)}
    return await fragment(template, recent=recent, **frame, **values)


async def fragment(template: str, /, **values: Any) -> HTMLResponse:
    return HTMLResponse(await render(template, **values), headers=_HEADERS)


async def render(template: str, /, **values: Any) -> str:
    # A long Markdown text takes a while, and other requests must not wait for it.
    return await asyncio.to_thread(lambda: _environment().get_template(template).render(values))


@cache
def _environment() -> "Environment":
    from services.console.templating import create_environment

    return create_environment()
