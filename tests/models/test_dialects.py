"""Servers that refuse a request's form get it again in the form that they demand."""

import re
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.llm import ReplyFormat, Sampling, ToolCall, ToolDefinition
from shared.llm.body import build_body
from shared.llm.histories import alternate_roles
from tests.models.talking import TOOLS, request, says
from tests.support.scripted_model import error, json_reply

CALL = ToolCall(id="call_from_another_provider", name="weather", arguments="{}")
CONVERSATION = request(
    says("system", "You are Ada."),
    says("system", "Be brief."),
    says("assistant", "Welcome."),
    says("user", "Weather?"),
    says("assistant", "", tool_calls=(CALL,), opaque={"reasoning_content": "Look."}),
    says("tool", "Rain", tool_call_id=CALL.id),
    says("system", "Two rounds left."),
    tools=TOOLS,
    sampling=Sampling(temperature=0.7, max_output_tokens=9, top_k=4, seed=1),
)


def roles(body):
    return [message["role"] for message in body["messages"]]


def call_of(body):
    return next(each["tool_calls"][0] for each in body["messages"] if "tool_calls" in each)


def alternates(body):
    return roles(body) == ["system", "user", "assistant", "user", "assistant", "tool"]


def extra_forbidden(*place):
    detail = [{"type": "extra_forbidden", "loc": place, "msg": "Extra inputs are not permitted"}]
    return json_reply({"object": "error", "message": {"detail": detail}}, 422)


def google(message):
    return json_reply([{"error": {"code": 400, "message": message}}], 400)


# Each server's refusal, and what it would accept.
DEMANDS = {
    "OpenAI renames max_tokens": (
        error(
            400,
            "Unsupported parameter: 'max_tokens' is not supported with this model. "
            "Use 'max_completion_tokens' instead.",
        ),
        lambda body: body.get("max_completion_tokens") == 9 and "max_tokens" not in body,
    ),
    "OpenAI fixes the temperature": (
        error(400, "Unsupported value: 'temperature' does not support 0.7 with this model."),
        lambda body: "temperature" not in body and body["seed"] == 1,
    ),
    "OpenAI knows no top_k": (
        error(400, "Unrecognized request argument supplied: top_k"),
        lambda body: "top_k" not in body,
    ),
    "OpenAI will not stream": (
        error(400, "Your organization must be verified to stream this model."),
        lambda body: not {"stream", "stream_options"} & body.keys(),
    ),
    "Gemini knows no seed": (
        google('Invalid JSON payload received. Unknown name "seed": Cannot find field.'),
        lambda body: "seed" not in body,
    ),
    "Gemini wants a signature": (
        google("Function call is missing a thought_signature in functionCall parts."),
        lambda body: "extra_content" in call_of(body),
    ),
    "DeepSeek wants reasoning on every reply": (
        error(400, "The `reasoning_content` in the thinking mode must be passed back to the API."),
        lambda body: (
            [m.get("reasoning_content") for m in body["messages"] if m["role"] == "assistant"]
            == ["", "Look."]
        ),
    ),
    "Mistral knows no stream_options": (
        extra_forbidden("body", "stream_options"),
        lambda body: "stream_options" not in body and body["stream"],
    ),
    "Mistral knows no reasoning_content": (
        extra_forbidden("body", "messages", 4, "assistant", "reasoning_content"),
        lambda body: not any("reasoning_content" in each for each in body["messages"]),
    ),
    "Mistral wants short ids": (
        error(400, f"Tool call id was {CALL.id} but must be a-z, A-Z, 0-9, with a length of 9."),
        lambda body: (
            re.fullmatch(r"[a-zA-Z0-9]{9}", call_of(body)["id"])
            and body["messages"][5]["tool_call_id"] == call_of(body)["id"]
        ),
    ),
    "Mistral wants no system after tool": (
        error(400, "Unexpected role 'system' after role 'tool'"),
        alternates,
    ),
    "vLLM wants alternating roles": (
        json_reply({"object": "error", "message": "Conversation roles must alternate"}, 400),
        alternates,
    ),
    "llama.cpp wants one system message": (
        error(500, "Jinja Exception: System message must be at the beginning."),
        alternates,
    ),
    "Gemma has no system role": (
        error(400, "System role not supported"),
        lambda body: roles(body) == ["user", "assistant", "user", "assistant", "tool"],
    ),
    "Ollama's model has no tools": (
        json_reply({"error": "registry.ollama.ai/library/gemma3 does not support tools"}, 400),
        lambda body: "tools" not in body,
    ),
    "OpenRouter has no route with tools": (
        error(404, "No endpoints found that support tool use."),
        lambda body: "tools" not in body,
    ),
}


def demanding(*names):
    def respond(received):
        unmet = (DEMANDS[name][0] for name in names if not DEMANDS[name][1](received.body))
        return next(unmet, "Fine.")

    return respond


@pytest.mark.parametrize("demand", DEMANDS)
async def test_a_demand_is_met_and_remembered(talker, model, demand):
    model.respond = demanding(demand)
    reply = await talker.hear(asking=CONVERSATION)
    assert (reply.content, len(model.requests)) == ("Fine.", 2)
    assert build_body(CONVERSATION, reply.sent.dialect) == model.requests[1].raw
    await talker.hear(asking=CONVERSATION)
    assert len(model.requests) == 3


async def test_several_demands_are_met_in_turn(talker, model):
    model.respond = demanding(*(name for name in DEMANDS if name.startswith("OpenAI")))
    assert (await talker.hear(asking=CONVERSATION)).content == "Fine."


async def test_a_server_that_is_never_content_gets_one_more_try(talker, model):
    model.respond = error(400, "Conversation roles must alternate")
    failure = await talker.fail(asking=CONVERSATION)
    assert "must alternate" in failure.message
    assert [failure.sent.body] == [each.raw for each in model.requests[1:]]


async def test_a_value_out_of_range_is_for_the_user_to_see(talker, model):
    failure = await talker.fail(error(400, "max_tokens is too large: 9"), asking=CONVERSATION)
    assert "max_tokens is too large" in failure.message
    assert len(model.requests) == 1


async def test_gemini_gets_one_system_message_from_the_start(talker, model):
    await talker.hear(asking=request(*CONVERSATION.messages, model="gemini-flash-latest"))
    assert alternates(model.requests[0].body)


async def test_a_refused_schema_becomes_json_mode_and_then_a_plain_instruction(talker, model):
    refusal = error(400, "This response_format type is unavailable now")
    wanted = ReplyFormat(name="note", schema={"type": "object", "required": ["title"]})
    await talker.hear(refusal, refusal, "{}", asking=request(reply_format=wanted))
    formats = [each.body.get("response_format", {}).get("type") for each in model.requests]
    assert formats == ["json_schema", "json_object", None]
    assert '"required":["title"]' in model.requests[2].messages[0]["content"]


async def test_gemini_gets_tool_schemas_without_references(talker, model):
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "$defs": {"City": {"type": ["string", "null"], "format": "uri"}},
        "properties": {"city": {"anyOf": [{"$ref": "#/$defs/City"}, {"type": "null"}]}},
    }
    tool = ToolDefinition(name="weather", description="", parameters=schema)
    refusal = google("Unknown name \"$schema\" at 'tools[0].function_declarations[0].parameters'")
    await talker.hear(refusal, asking=request(tools=(tool,)))
    sent = model.requests[1].body["tools"][0]["function"]["parameters"]
    assert sent == {"type": "object", "properties": {"city": {"type": "string"}}}


async def test_azure_gets_shorter_tool_descriptions(talker, model):
    tool = ToolDefinition(name="weather", description="x" * 2780, parameters={})
    refusal = error(400, "Invalid 'tools[0].function.description': string too long.")
    await talker.hear(refusal, asking=request(tools=(tool,)))
    sent = [each.body["tools"][0]["function"]["description"] for each in model.requests]
    assert [len(text) for text in sent] == [2780, 1024]


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(["system", "user", "assistant"]), max_size=9))
def test_alternating_keeps_every_text_in_order(order):
    result = alternate_roles([says(role, f"<{n}>") for n, role in enumerate(order)])
    texts = re.findall(r"<(\d)>", "".join(each.content for each in result))
    assert texts == [str(n) for n in range(len(order))]
    turns = [each.role for each in result][result[0].role == "system" :]
    assert turns[0] == turns[-1] == "user"
    assert all({one, other} == {"user", "assistant"} for one, other in pairwise(turns))
