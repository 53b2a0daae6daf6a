"""A past run's model calls, from the log alone, and what another model makes of one."""

import msgspec

from schemas.chat.events import LateRequestsRecorded, ToolCalled, TurnEnded, TurnStarted
from schemas.chat.messages import StoredMessage
from schemas.chat.runs import RunNotFound
from schemas.llm import ModelReply
from schemas.prompts import PastRequest
from services.chat.prompt import replay_requests
from services.operations.history import Filter, past
from shared.llm.client import ModelClient
from shared.llm.settings import ModelSettings
from shared.log.events import Address
from shared.runtime import Runtime
from shared.settings import SetupError, load_settings


async def model_calls(runtime: Runtime, owner: str, run_id: str) -> list[tuple[PastRequest, str]]:
    """Each request, with the reply that it got."""
    chat = await _chat_of(runtime, owner, run_id)
    history = [recorded.data async for recorded in runtime.log.read(chat)]
    replies: list[str] = []
    for event in history:
        if isinstance(event, LateRequestsRecorded) and event.run_id == run_id:
            replies += [""] * len(event.requests)
        elif (
            isinstance(event, ToolCalled | TurnEnded) and event.run.id == run_id and event.requests
        ):
            replies += [""] * (len(event.requests) - 1) + [_as_text(event.reply)]
    return list(zip(replay_requests(history).get(run_id, []), replies, strict=True))


async def send_again(request: PastRequest, model: str) -> str:
    client = ModelClient(load_settings(ModelSettings))
    if client.configured.is_builtin:
        raise SetupError("To send a request again, set AI_PROVIDER to openai or gemini.")
    endpoint = msgspec.structs.replace(client.configured, model=model)
    try:
        return _as_text(await client.resend(endpoint, msgspec.json.decode(request.body)))
    finally:
        await client.close()


async def _chat_of(runtime: Runtime, owner: str, run_id: str) -> Address:
    async for stored, _ in past(runtime, Filter(owner=owner, type=TurnStarted.__name__)):
        recorded = await runtime.log.decode(stored)
        if isinstance(recorded.data, TurnStarted) and recorded.data.run.id == run_id:
            return recorded.address
    raise RunNotFound


def _as_text(reply: StoredMessage | ModelReply | None) -> str:
    if reply is None:
        return ""
    calls = [f"[calls {call.name} with {call.arguments}]" for call in reply.tool_calls]
    return "\n".join(filter(None, [reply.content, *calls]))
