"""An activity in the words of OpenTelemetry's HTTP, messaging and GenAI conventions."""

from opentelemetry.trace import SpanKind

from schemas.base import JsonObject
from schemas.llm import ModelMessage, ModelReply, ModelRequest
from shared.encoding import clean, to_json
from shared.observer import Activity

Attributes = dict[str, str | int | float]

KINDS = {
    "request": SpanKind.SERVER,
    "step": SpanKind.CONSUMER,
    "answer": SpanKind.SERVER,
    "model": SpanKind.CLIENT,
    "tool": SpanKind.INTERNAL,
}
_FACT_NAMES = {
    ("request", "method"): "http.request.method",
    ("request", "status"): "http.response.status_code",
    ("model", "provider"): "gen_ai.provider.name",
    ("model", "input_tokens"): "gen_ai.usage.input_tokens",
    ("model", "output_tokens"): "gen_ai.usage.output_tokens",
    ("model", "first_token_seconds"): "gen_ai.response.time_to_first_chunk",
}
_LONGEST_CONTENT = 64_000


def describe(activity: Activity) -> tuple[str, Attributes]:
    """The span's name and attributes."""
    name = clean(activity.name)
    facts: Attributes = {
        _FACT_NAMES.get((activity.kind, fact), f"hearthlog.{fact}"): value
        for fact, value in activity.facts.items()
    }
    match activity.kind:
        case "request":
            return f"{activity.facts['method']} {name}", facts | {"http.route": name}
        case "step":
            return f"process {name}", facts | {
                "messaging.system": "nats",
                "messaging.operation.name": "process",
                "messaging.consumer.group.name": name,
            }
        case "answer":
            return f"answer {name}", facts
        case "model":
            return f"chat {name}", facts | {
                "gen_ai.operation.name": "chat",
                "gen_ai.request.model": name,
            }
        case "tool":
            return f"execute_tool {name}", facts | {
                "gen_ai.operation.name": "execute_tool",
                "gen_ai.tool.name": name,
            }


def error_of(activity: Activity) -> str | None:
    """`error.type`, for work that failed without raising."""
    if int(activity.facts.get("status", 0)) >= 500:
        return str(activity.facts["status"])
    outcome = activity.facts.get("outcome")
    return str(outcome) if outcome in ("failed", "retried") else None


def content_of(activity: Activity) -> Attributes:
    content: JsonObject = {}
    if isinstance(request := activity.input, ModelRequest):
        content["gen_ai.input.messages"] = [_message(each) for each in request.messages]
    if isinstance(reply := activity.output, ModelReply):
        said = ModelMessage(role="assistant", content=reply.content, tool_calls=reply.tool_calls)
        ending = {"finish_reason": reply.finish_reason or "stop"}
        content["gen_ai.output.messages"] = [_message(said) | ending]
    if activity.kind == "tool":
        content["gen_ai.tool.call.arguments"] = activity.input
        content["gen_ai.tool.call.result"] = activity.output
    return {name: to_json(value).decode()[:_LONGEST_CONTENT] for name, value in content.items()}


def _message(message: ModelMessage) -> JsonObject:
    parts: list[JsonObject] = []
    if message.tool_call_id:
        parts.append(
            {"type": "tool_call_response", "id": message.tool_call_id, "response": message.content}
        )
    elif message.content:
        parts.append({"type": "text", "content": message.content})
    for call in message.tool_calls:
        parts.append(
            {"type": "tool_call", "id": call.id, "name": call.name, "arguments": call.arguments}
        )
    return {"role": message.role, "parts": parts}
