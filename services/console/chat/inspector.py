"""The inspector: what a model was sent for a reply, and where the time went."""

import json
from typing import Any, NamedTuple

from starlette.responses import Response

from schemas.prompts import PastRequest, PreviewQuery
from services.chat.prompt.routes import list_run_requests, preview_prompt
from services.chat.routes.runs import get_run, get_run_timeline
from services.console.rendering import fragment
from services.console.routing import Pages
from shared.http.call import Call

pages = Pages()


class Sent(NamedTuple):
    request: PastRequest
    text: str
    body: dict[str, Any]

    @classmethod
    def of(cls, request: PastRequest) -> "Sent":
        text = bytes(request.body).decode()
        return cls(request, text, json.loads(text))


@pages.get("/chats/{chat_id}/runs/{run_id}")
async def inspect_run(call: Call, chat_id: str, run_id: str) -> Response:
    return await fragment(
        "chat/inspector.html",
        run=await get_run(call, chat_id, run_id),
        calls=[Sent.of(request) for request in await list_run_requests(call, chat_id, run_id)],
        timeline=await get_run_timeline(call, chat_id, run_id),
    )


@pages.get("/chats/{chat_id}/next-prompt")
async def inspect_next_prompt(call: Call, chat_id: str) -> Response:
    preview = await preview_prompt(call, chat_id, PreviewQuery())
    return await fragment("chat/next_prompt.html", preview=preview)
