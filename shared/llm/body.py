"""The bytes of a chat completion request, as a pure function of the request and a dialect."""

from collections.abc import Sequence

import msgspec

from schemas.base import JsonObject
from schemas.llm import Dialect, ModelMessage, ModelRequest, ReplyFormat, ToolCall, ToolDefinition
from shared.llm.histories import alternate_roles, demote_system, shorten_call_ids
from shared.llm.tool_schemas import plain_schema
from shared.llm.wire import is_json_object

# Keys are sorted, so a value that went through jsonb still gives the same bytes.
_encode = msgspec.json.Encoder(order="deterministic").encode

# Gemini's documented stand-in for the signature of a call that another model made.
_UNSIGNED = {"extra_content": {"google": {"thought_signature": "skip_thought_signature_validator"}}}
# The most that Azure and some of OpenAI's models take. MCP servers often write more.
_SHORT_DESCRIPTION = 1024


def build_body(request: ModelRequest, dialect: Dialect) -> bytes:
    names = dict(dialect.renamed)
    body: JsonObject = {
        names.get(name, name): value
        for name, value in optional_parameters(request, dialect).items()
    }
    body["model"] = request.model
    body["messages"] = [_message(message, dialect) for message in _history(request, dialect)]
    if "no_streaming" not in dialect.adaptations:
        body["stream"] = True
    if request.tools and "no_tools" not in dialect.adaptations:
        body["tools"] = [_tool(tool, dialect) for tool in request.tools]
    if request.reply_format and "json_by_prompt" not in dialect.adaptations:
        body["response_format"] = _response_format(request.reply_format, dialect)
    return _encode(body)


def optional_parameters(request: ModelRequest, dialect: Dialect) -> JsonObject:
    """The parameters that a reply can do without, by their usual names."""
    sampling = request.sampling
    parameters: JsonObject = {
        "temperature": sampling.temperature,
        "max_tokens": sampling.max_output_tokens,
        "top_p": sampling.top_p,
        "top_k": sampling.top_k,
        "min_p": sampling.min_p,
        "frequency_penalty": sampling.frequency_penalty,
        "presence_penalty": sampling.presence_penalty,
        "repetition_penalty": sampling.repetition_penalty,
        "seed": sampling.seed,
        "stop": sampling.stop or None,
    }
    if "no_streaming" not in dialect.adaptations:
        parameters["stream_options"] = {"include_usage": True}
    return _kept(parameters, dialect)


def _kept(fields: JsonObject, dialect: Dialect) -> JsonObject:
    return {
        name: value
        for name, value in fields.items()
        if value is not None and name not in dialect.dropped
    }


def _history(request: ModelRequest, dialect: Dialect) -> Sequence[ModelMessage]:
    messages, adaptations = request.messages, dialect.adaptations
    if request.reply_format and "json_object" in adaptations:
        schema = msgspec.json.encode(request.reply_format.schema).decode()
        demand = f"Reply with nothing but one JSON object that fits this schema: {schema}"
        messages = (ModelMessage(role="system", content=demand), *messages)
    if "no_system_role" in adaptations:
        messages = demote_system(alternate_roles(messages))
    if "alternate_roles" in adaptations or "no_system_role" in adaptations:
        messages = alternate_roles(messages)
    return shorten_call_ids(messages) if "short_call_ids" in adaptations else messages


def _message(message: ModelMessage, dialect: Dialect) -> JsonObject:
    wire: JsonObject = {"role": message.role, "content": message.content}
    if message.name:
        wire["name"] = message.name
    if message.role == "tool":
        wire["tool_call_id"] = message.tool_call_id
    elif message.role == "assistant":
        if "blank_reasoning" in dialect.adaptations:
            wire["reasoning_content"] = ""
        if message.opaque:
            wire |= _kept(message.opaque, dialect)
        if message.tool_calls:
            wire["content"] = message.content or None
            wire["tool_calls"] = [_call(call, dialect) for call in message.tool_calls]
    return wire


def _call(call: ToolCall, dialect: Dialect) -> JsonObject:
    # Chat templates parse past arguments, so one broken call would fail every later request.
    arguments = call.arguments if is_json_object(call.arguments) else "{}"
    return {
        **(_UNSIGNED if "unsigned_calls" in dialect.adaptations else {}),
        **_kept(call.opaque or {}, dialect),
        "id": call.id,
        "type": "function",
        "function": {"name": call.name, "arguments": arguments},
    }


def _tool(tool: ToolDefinition, dialect: Dialect) -> JsonObject:
    # OpenAI refuses an object schema without properties, which MCP servers often give.
    parameters: JsonObject = {"type": "object", "properties": {}, **tool.parameters}
    if "plain_tool_schemas" in dialect.adaptations:
        parameters = plain_schema(parameters)
    description = tool.description
    if "short_tool_descriptions" in dialect.adaptations:
        description = description[:_SHORT_DESCRIPTION]
    function = {"name": tool.name, "description": description, "parameters": parameters}
    return {"type": "function", "function": function}


def _response_format(wanted: ReplyFormat, dialect: Dialect) -> JsonObject:
    if "json_object" in dialect.adaptations:
        return {"type": "json_object"}
    # Not sorted: a model writes the fields in the schema's order.
    schema = msgspec.Raw(msgspec.json.encode(wanted.schema))
    return {"type": "json_schema", "json_schema": {"name": wanted.name, "schema": schema}}
