"""Errors, retries, time-outs, cancellation, and what a call may reveal."""

import asyncio
import socket
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest
from msgspec.structs import replace

from shared.cause import Cause, current_cause
from tests.models.talking import Talker
from tests.support.scripted_model import (
    DONE,
    Call,
    Cut,
    Gate,
    Pause,
    Raw,
    Reply,
    Think,
    chunk,
    error,
    event,
    json_reply,
)
from tests.support.waiting import eventually_async

HALF = chunk(content="Half a")
BUSY = {"code": 503, "message": "Overloaded"}
BROKEN = {
    "a dropped connection": Raw(HALF, Cut()),
    "a clean end with no finish": Raw(HALF),
    "an end within an event": Raw(HALF, HALF[:20]),
    "a garbled event": Raw(HALF, b'data: {"choi\n\n', DONE),
    "half a document": Raw(b'{"choices": [{"message": {"content": "Half a'),
    "no body": Raw(),
    "an error chunk": Raw(HALF, event({"error": BUSY}), DONE),
    "an error in the choice": Raw(HALF, event({"choices": [{"error": BUSY}]}), DONE),
    "an error event": Raw(HALF, b"event: error\ndata: Overloaded\n\n", DONE),
    "an error field": Raw(HALF, b'error: {"code": 500, "message": "Overloaded"}\n\n', DONE),
    "an error document": json_reply({"error": BUSY}),
    "an error as finish reason": Raw(HALF, chunk("error"), DONE),
    "DeepSeek out of resources": Raw(HALF, chunk("insufficient_system_resource"), DONE),
    "a proxy's page": Raw(b"<html><title>Bad Gateway</title></html>", status=502),
}


@pytest.mark.parametrize("fault", BROKEN)
async def test_half_a_reply_is_never_kept(talker, fault):
    assert (await talker.fail(BROKEN[fault])).transient


async def test_a_retry_starts_the_text_again(talker):
    reply = await talker.hear(Raw(HALF, Cut()), "The whole reply.", retries=1)
    assert reply.content == talker.streamed == "The whole reply."
    assert len(talker.attempts) == 2


async def test_retries_come_to_an_end(talker, model):
    model.respond = error(503, "Loading model")
    assert "503: Loading model" in (await talker.fail(retries=1)).message
    assert len(model.requests) == 2


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (error(401, "Bad key"), "401: Bad key. Check the API key."),
        (json_reply({"error": "model 'x' not found"}, 404), "model 'x' not found"),
        (json_reply({"detail": "Too long"}, 400), "Too long"),
        (json_reply([{"error": {"code": 400, "message": "Too long"}}]), "Too long"),
        (Raw(event({"object": "error", "message": "Too long", "code": 400})), "Too long"),
        (
            json_reply({"error": {"metadata": {"raw": '{"error": {"message": "Deep"}}'}}}, 400),
            "400: Deep",
        ),
        (json_reply({"error": {"message": "Pay", "type": "insufficient_quota"}}, 429), "Pay"),
        (error(429, "Tomorrow", {"Retry-After": "86400"}), "Tomorrow"),
        (Reply(" "), "empty"),
        (Reply(finish_reason="content_filter"), "empty (content_filter)"),
        (Reply(Think("So…"), finish_reason="length"), "used up its output tokens"),
        (Raw(status=307, headers={"Location": "/v2"}), "redirects to /v2"),
    ],
)
async def test_a_lasting_failure_gives_its_reason_at_once(talker, model, answer, reason):
    assert reason in (await talker.fail(answer, retries=2)).message
    assert len(model.requests) == 1


async def test_a_retry_waits_as_long_as_the_server_asks(talker, monkeypatch):
    waits, sleep = [], asyncio.sleep
    monkeypatch.setattr(asyncio, "sleep", lambda seconds: waits.append(seconds) or sleep(0))
    later = format_datetime(datetime.now(UTC) + timedelta(seconds=55), usegmt=True)
    await talker.hear(
        error(429, headers={"Retry-After": "7"}),
        json_reply([{"error": {"details": [{"retryDelay": "20s"}]}}], 429),
        error(429, headers={"Retry-After": later}),
        retries=3,
    )
    seconds, from_body, from_date = filter(None, waits)
    assert 7 <= seconds < 8
    assert 20 <= from_body < 21
    assert 25 <= from_date < 57


async def test_a_silent_server_times_out(model):
    async with Talker(model, ai_idle_timeout_seconds=0.2) as talker:
        failure = await talker.fail(Reply("Half a", Gate()))
    assert failure.transient
    assert "silent for 0.2 s" in failure.message


async def test_keep_alives_hold_off_the_idle_limit_but_not_for_ever(model):
    async with Talker(model, ai_idle_timeout_seconds=1, ai_reply_timeout_seconds=1.5) as talker:
        failure = await talker.fail(Raw(*[b": wait\n\n", Pause(0.05)] * 600))
    assert "took over 1.5 s" in failure.message


async def test_a_server_that_takes_no_connection_times_out(model):
    # It never answers the TLS greeting.
    with socket.create_server(("127.0.0.1", 0)) as mute:
        async with Talker(model, ai_connect_timeout_seconds=0.2) as talker:
            url = f"https://127.0.0.1:{mute.getsockname()[1]}"
            talker.endpoint = replace(talker.endpoint, base_url=url)
            assert "no connection in 0.2 s" in (await talker.fail()).message


async def test_a_closed_port_is_named(talker):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        talker.endpoint = replace(talker.endpoint, base_url=f"http://{address}")
        assert f"{address}: connection refused" in (await talker.fail()).message


async def test_cancelling_closes_the_request(talker, model):
    call = asyncio.create_task(talker.hear(Reply("So far", Gate())))
    await eventually_async(lambda: talker.attempts and talker.streamed)
    call.cancel()
    await model.requests[0].closed
    assert talker.activities[0].facts["outcome"] == "canceled"


async def test_an_echoed_key_is_redacted_everywhere(talker, model):
    key = model.api_key
    parts = (Think(key), "It is ", *key, ".", Call("weather", {"key": key}))
    reply = await talker.hear(Reply(*parts, drip=0.002))
    assert reply.content == talker.streamed == "It is sk-[redacted]."
    failure = await talker.fail(error(401, f"Incorrect API key provided: {key}"))
    assert key not in repr((reply, failure, talker.attempts, talker.endpoint))


async def test_a_call_carries_its_cause_and_is_observed(talker, model):
    traceparent = f"00-{'a' * 32}-{'b' * 16}-01"
    current_cause.set(Cause("request-1", None, traceparent))
    await talker.hear(error(500), Reply("Hi", usage=(11, 2)), retries=1)
    headers = model.requests[1].headers
    assert (headers["x-request-id"], headers["traceparent"]) == ("request-1", traceparent)
    assert headers["authorization"] == f"Bearer {model.api_key}"
    failed, answered = talker.activities
    assert (failed.kind, failed.name, failed.facts["outcome"]) == ("model", "scripted", "failed")
    assert answered.facts.pop("first_token_seconds") > 0
    assert answered.facts == {
        "provider": "openai_compatible",
        "outcome": "success",
        "input_tokens": 11,
        "output_tokens": 2,
    }
