"""Turns a tool's result into what the model reads and what the chat keeps, within limits."""

from schemas.base import JsonObject
from schemas.tools import ToolOutcome
from shared.encoding import to_json

MAX_STORED_BYTES = 2_000_000


def outcome_of(result: JsonObject, max_characters: int) -> ToolOutcome:
    """`result` has the shape of an MCP tool result, and is already redacted."""
    blocks: list[JsonObject] = result["content"]
    parts = [_as_text(block) for block in blocks]
    if "structuredContent" in result and not any(block.get("text") for block in blocks):
        parts.insert(0, to_json(result["structuredContent"]).decode())
    text = "\n".join(parts) or "(no output)"
    if (excess := len(text) - max_characters) > 0:
        text = f"{text[:max_characters]}\n[{excess:,} more characters were cut]"
    if len(to_json(result)) > MAX_STORED_BYTES:
        result = text_result(text, is_error=result["isError"]) | {"truncated": True}
    if result["isError"]:
        text = text if text.lower().startswith("error") else f"Error: {text}"
        result = result | {"error": "TOOL_ERROR"}
    return ToolOutcome(content=text, results=result)


def text_result(text: str, *, is_error: bool = False) -> JsonObject:
    return {"content": [{"type": "text", "text": text}], "isError": is_error}


def _as_text(block: JsonObject) -> str:
    match block:
        case {"text": str(text)} | {"resource": {"text": str(text)}}:
            return text
        case {"type": "image" | "audio" as kind, "data": str(data), "mimeType": str(media_type)}:
            return f"[{kind}: {media_type}, {len(data.rstrip('=')) * 3 // 4:,} bytes]"
        case {"type": "resource_link", "name": str(name), "uri": str(uri)}:
            return f"[link: {name}, {uri}]"
        case {"resource": {"uri": str(uri)}}:
            return f"[file: {uri}]"
        case _:
            return f"[{block['type']}]"
