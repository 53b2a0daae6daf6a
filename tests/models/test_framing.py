"""Every form in which a reply's bytes arrive."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.llm import Dialect, Sent, Usage
from shared.llm.reply import ReplyReader
from tests.models.talking import request
from tests.support.scripted_model import DONE, Cut, Gate, Raw, Reply, chunk, event, json_reply

TEXT = "Grüße, 世界 🔥\u2028end"
FIRST, SECOND = (
    json.dumps({"choices": [{"delta": {"content": text}}]}, ensure_ascii=False).encode()
    for text in (TEXT[:8], TEXT[8:])
)
PLAIN = b"data: %s\n\ndata: %s\n\n" % (FIRST, SECOND) + chunk("stop") + DONE
FRAMINGS = {
    "LF": PLAIN,
    "CRLF": PLAIN.replace(b"\n", b"\r\n"),
    "CR": PLAIN.replace(b"\n", b"\r"),
    "mixed line ends": PLAIN.replace(b"\n\n", b"\r\n\n"),
    "byte order mark": b"\xef\xbb\xbf" + PLAIN,
    "no space after the colon": PLAIN.replace(b"data: ", b"data:"),
    "OpenRouter's comments": PLAIN.replace(b"data: ", b": OPENROUTER PROCESSING\n\ndata: "),
    "a comment within an event": PLAIN.replace(b"data: ", b": keep-alive\ndata: "),
    "DeepSeek's blank lines": b"\n\n\n" + PLAIN.replace(b"\n\n", b"\n\n\n"),
    "other fields": PLAIN.replace(b"data: ", b"event: message\nid: 7\nretry: 5\ndata: "),
    "ping events": PLAIN.replace(b"data: ", b"event: ping\ndata: {}\n\ndata\n\ndata: "),
    "data on several lines": PLAIN.replace(b'"choices": ', b'"choices":\ndata: '),
    "no DONE": PLAIN.removesuffix(DONE),
    "no last blank line": PLAIN.removesuffix(DONE).rstrip(),
    "no finish reason": PLAIN.replace(chunk("stop"), b""),
    "empty and null choices": event({"choices": []}) + event({"choices": None}) + PLAIN,
    "null content": chunk(role="assistant", content=None, tool_calls=None) + PLAIN,
    "text after DONE": PLAIN + chunk(content="stray"),
}
WHOLE = {
    "choices": [{"message": {"role": "assistant", "content": TEXT}, "finish_reason": "stop"}],
    "usage": {"prompt_tokens": 3, "completion_tokens": 4},
}


@pytest.mark.parametrize("framing", FRAMINGS)
async def test_each_framing_gives_the_same_text(talker, framing):
    reply = await talker.hear(Raw(FRAMINGS[framing]))
    assert reply.content == talker.streamed == TEXT


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.sampled_from(sorted(FRAMINGS)), st.lists(st.integers(1, 9), min_size=1, max_size=9))
def test_bytes_may_be_split_anywhere(framing, sizes):
    data, reader, streamed = FRAMINGS[framing], ReplyReader(request(), ""), ""
    while data and not reader.saw_done:
        streamed += reader.feed(data[: sizes[0]])[0]
        data, sizes = data[sizes[0] :], [*sizes[1:], sizes[0]]
    streamed += reader.flush()[0]
    assert streamed == reader.reply(Sent(body=b"", dialect=Dialect())).content == TEXT


@pytest.mark.parametrize("label", ["application/json", "text/event-stream"])
async def test_a_server_may_answer_without_streaming(talker, label):
    reply = await talker.hear(Raw(b"\n\n", json.dumps(WHOLE).encode(), content_type=label))
    assert reply.content == talker.streamed == TEXT
    assert reply.usage == Usage(prompt=3, completion=4, total=7)


async def test_a_stream_may_be_labelled_as_json(talker):
    assert (await talker.hear(Raw(PLAIN, content_type="application/json"))).content == TEXT


async def test_a_last_message_that_repeats_the_deltas_is_not_added(talker):
    stream = chunk(content=TEXT) + event(WHOLE) + DONE
    assert (await talker.hear(Raw(stream))).content == TEXT


async def test_the_reply_ends_at_done_though_the_connection_stays_open(talker):
    assert (await talker.hear(Raw(PLAIN, Gate()))).content == TEXT


async def test_a_cut_after_the_finish_reason_loses_only_the_counts(talker):
    reply = await talker.hear(Raw(chunk("stop", content="All of it"), Cut()))
    assert (reply.content, reply.usage) == ("All of it", None)


async def test_absurd_token_counts_are_bounded(talker):
    reply = await talker.hear(Reply("Hi", usage=(-4, 2**70)))
    assert reply.usage == Usage(prompt=0, completion=10**8, total=10**8)


async def test_text_that_postgres_refuses_is_replaced_and_split_pairs_are_joined(talker):
    reply = await talker.hear(Reply("a\0b", "\ud83d", "\udd25", " \udc00", drip=0.01))
    assert reply.content == talker.streamed == "a\ufffdb🔥 \ufffd"


async def test_a_reply_of_three_megabytes_arrives_whole(talker):
    assert (await talker.hear(Reply("x" * 3_000_000))).content == "x" * 3_000_000


async def test_an_endless_line_is_refused(talker):
    error = await talker.fail(Raw(b"data: ", *[b"x" * 2**20] * 33, Gate()))
    assert "larger than 32 MB" in error.message


async def test_a_web_page_points_at_the_base_url(talker):
    error = await talker.fail(Raw(b"<!doctype html><p>Welcome", content_type="text/html"))
    assert "Check the base URL" in error.message


@pytest.mark.parametrize(
    "listing", [{"data": [{"id": "b"}, {"id": "a"}]}, [{"id": "b"}, {"id": "a"}]]
)
async def test_model_lists_come_wrapped_or_bare(talker, model, listing):
    model.models = json_reply(listing)
    assert await talker.client.models(talker.endpoint) == ["a", "b"]


async def test_ollama_without_models_lists_null(talker, model):
    model.models = json_reply({"object": "list", "data": None})
    assert await talker.client.models(talker.endpoint) == []


async def test_embeddings_are_batched_and_keep_their_order(talker, model):
    model.embed = lambda text: [float(text)]
    vectors = await talker.client.embed(talker.endpoint, "e", [str(n) for n in range(250)])
    assert vectors == [[n] for n in range(250)]
    assert [len(each.body["input"]) for each in model.other_requests] == [100, 100, 50]
