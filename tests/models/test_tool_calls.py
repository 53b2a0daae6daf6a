"""Tool calls and reasoning, as real servers stream them and want them back."""

import pytest

from schemas.llm import ToolCall
from tests.models.talking import request, says
from tests.support.scripted_model import DONE, Call, Raw, Reply, Think, chunk

OSLO, ROME = '{"city": "Oslo"}', '{"city": "Rome"}'
BOTH = [("weather", OSLO), ("weather", ROME)]
SIGNATURE = {"google": {"thought_signature": "c2lnbmVk"}}


def piece(name=None, arguments=None, **fields):
    return {"function": {"name": name, "arguments": arguments}, **fields}


def stream(*pieces):
    # Gemini and Ollama end a reply that has calls with "stop".
    return Raw(*(chunk(tool_calls=[each]) for each in pieces), chunk("stop"), DONE)


def following(reply):
    """The next request of the same turn."""
    said = says("assistant", reply.content, tool_calls=reply.tool_calls, opaque=reply.opaque)
    results = (says("tool", "Rain", tool_call_id=call.id) for call in reply.tool_calls)
    return request(says("user", "Hi"), said, *results)


STREAMS = {
    "interleaved by index": (
        [
            piece("weather", "", index=0, id="a"),
            piece("weather", ROME[:5], index=1, id="b"),
            piece(None, OSLO, index=0),
            piece(None, ROME[5:], index=1),
        ],
        BOTH,
    ),
    "no index": (
        [piece("weather", OSLO[:5], id="a"), piece(None, OSLO[5:]), piece("weather", ROME, id="b")],
        BOTH,
    ),
    "index always 0": (
        [piece("weather", OSLO, index=0, id="a"), piece("weather", ROME, index=0, id="b")],
        BOTH,
    ),
    "no index and empty ids": (
        [piece("weather", OSLO, id=""), piece("weather", ROME, id="")],
        BOTH,
    ),
    "one id for all": (
        [piece("weather", OSLO, index=0, id="null"), piece("weather", ROME, index=1, id="null")],
        BOTH,
    ),
    "one id and one index for all": (
        [piece("weather", OSLO, index=0, id="a"), piece("weather", ROME, index=0, id="a")],
        BOTH,
    ),
    "a new id on each fragment": (
        [piece("weather", OSLO[:5], index=0, id="a"), piece(None, OSLO[5:], index=0, id="b")],
        BOTH[:1],
    ),
    "a new index on each fragment": (
        [piece("weather", OSLO[:5], index=1, id="a"), piece(None, OSLO[5:], index=2)],
        BOTH[:1],
    ),
    "the name on each fragment": (
        [piece("weather", part, index=0, id="a") for part in (OSLO[:5], OSLO[5:])],
        BOTH[:1],
    ),
    "the name in fragments": (
        [piece("wea", index=0, id="a"), piece("ther", index=0), piece(None, OSLO, index=0)],
        BOTH[:1],
    ),
    "the whole call again": ([piece("weather", OSLO, index=0, id="a")] * 2, BOTH[:1]),
    "empty arguments first": (
        [piece("weather", "{}", index=0, id="a"), piece(None, OSLO, index=0)],
        BOTH[:1],
    ),
    "arguments as an object": ([piece("weather", {"city": "Oslo"}, index=0, id=7)], BOTH[:1]),
    "no arguments": (
        [piece("clock", each, index=n) for n, each in enumerate(("", None, "null", {}))],
        [("clock", "{}")] * 4,
    ),
    "broken arguments": ([piece("weather", OSLO[:9], index=0)], [("weather", '{"city":')]),
}


@pytest.mark.parametrize("form", STREAMS)
async def test_calls_are_put_together_with_distinct_ids(talker, form):
    pieces, expected = STREAMS[form]
    calls = (await talker.hear(stream(*pieces))).tool_calls
    assert [(call.name, call.arguments) for call in calls] == expected
    assert len({call.id for call in calls} - {""}) == len(expected)


async def test_broken_arguments_do_not_go_back_to_the_server(talker, model):
    broken = ToolCall(id="a", name="weather", arguments='{"city":')
    await talker.hear(asking=request(says("assistant", "", tool_calls=(broken,))))
    assert model.requests[0].messages[0]["tool_calls"][0]["function"]["arguments"] == "{}"


@pytest.mark.parametrize(
    "signed",
    [
        [chunk(tool_calls=[piece("weather", OSLO, id="a", extra_content=SIGNATURE)])],
        [chunk(tool_calls=[piece("weather", OSLO, id="a")]), chunk(extra_content=SIGNATURE)],
        [chunk(tool_calls=[piece("weather", OSLO, id="a"), {"extra_content": SIGNATURE}])],
    ],
    ids=["on the call", "in a delta of its own", "in a call piece of its own"],
)
async def test_geminis_thought_signature_goes_back(talker, model, signed):
    await talker.hear(asking=following(await talker.hear(Raw(*signed, DONE))))
    assert model.requests[1].messages[1]["tool_calls"][0]["extra_content"] == SIGNATURE


async def test_deepseeks_reasoning_goes_back_with_its_calls(talker, model):
    reply = await talker.hear(Reply(Think("Look "), Think("it up."), Call("weather")))
    await talker.hear(asking=following(reply))
    assert model.requests[1].messages[1]["reasoning_content"] == "Look it up."


async def test_openrouters_reasoning_details_go_back_whole(talker, model):
    block = {"type": "reasoning.text", "index": 0}
    sealed = {"type": "reasoning.encrypted", "index": 1, "data": "b3BhcXVl"}
    parts = [block | {"text": "Look "}, block | {"text": "up."}, block | {"signature": "s"}, sealed]
    details = (chunk(reasoning_details=[part]) for part in parts)
    reply = await talker.hear(Raw(*details, *stream(piece("clock", id="a")).parts))
    await talker.hear(asking=following(reply))
    whole = block | {"text": "Look up.", "signature": "s"}
    assert model.requests[1].messages[1]["reasoning_details"] == [whole, sealed]


@pytest.mark.parametrize(
    "deltas",
    [
        [{"reasoning_content": "Hmm."}, {"content": "Yes."}],
        [{"reasoning": "Hmm.", "content": ""}, {"content": "Yes."}],
        [{"reasoning": "Hmm.", "reasoning_content": "Hmm."}, {"content": "Yes."}],
        [{"content": letter} for letter in "\n<think>Hmm.</think>\n\nYes."],
        [{"content": "<thought>Hmm.</thought>Yes."}],
        [
            {"content": [{"type": "thinking", "thinking": [{"type": "text", "text": "Hmm."}]}]},
            {"content": [{"type": "text", "text": "Yes."}]},
        ],
    ],
    ids=["DeepSeek", "Ollama", "vLLM", "think tags", "Gemini", "Mistral"],
)
async def test_reasoning_is_kept_apart_from_the_text(talker, deltas):
    reply = await talker.hear(Raw(*(chunk(**delta) for delta in deltas), DONE))
    assert (reply.reasoning, reply.content, talker.streamed) == ("Hmm.", "Yes.", "Yes.")
    assert reply.opaque is None


@pytest.mark.parametrize("text", ["Write <think> tags.", "<thin ice>", "<"])
async def test_text_that_only_looks_like_reasoning_stays(talker, text):
    assert (await talker.hear(Reply(*text, drip=0.001))).content == text


async def test_openais_refusal_is_the_reply(talker):
    assert (await talker.hear(Raw(chunk("stop", refusal="I cannot."), DONE))).content == "I cannot."
