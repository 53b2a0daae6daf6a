import json
import socket

from tests.support.stack import Stack

TRACE, CALLER = "4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"
HEADERS = {"traceparent": f"00-{TRACE}-{CALLER}-01", "X-Request-Id": "req-traced"}


def test_one_trace_follows_a_turn_across_three_processes(
    tmp_path, collector, model, turn_with_a_tool
):
    settings = {
        "OTEL_EXPORTER_OTLP_ENDPOINT": collector.url,
        "OTEL_EXPORTER_OTLP_HEADERS": "x-team=night%20shift",
    }
    with Stack(tmp_path, **settings) as stack:
        turn_with_a_tool(stack.client(), HEADERS)
        pids = stack.pids

    spans = collector.trace(TRACE)
    by_id = {span.id: span for span in spans}
    last_call = by_id[model.requests[-1].headers["traceparent"].split("-")[2]]
    chain = [last_call]
    while chain[0].parent != CALLER:
        chain.insert(0, by_id[chain[0].parent])
    assert [(span.name, span.attributes["process.pid"]) for span in chain] == [
        ("POST /api/v1/chats/{chat_id}/turns", pids["gateway"]),
        ("process write-reply", pids["llm"]),
        ("process call-tools", pids["tools"]),
        ("process write-reply", pids["llm"]),
        ("chat scripted", pids["llm"]),
    ]
    (tool,) = (span for span in spans if span.name == "execute_tool get_current_time")
    assert tool.parent == chain[2].id
    assert last_call.attributes["gen_ai.request.model"] == "scripted"
    assert last_call.attributes["gen_ai.usage.output_tokens"] == 5
    assert {span.attributes["hearthlog.request_id"] for span in spans} == {"req-traced"}
    assert collector.headers["x-team"] == "night shift"

    everything = repr(collector.spans)
    for unwanted in ("What hour", "Tokyo", "Teatime", model.api_key, "/health"):
        assert unwanted not in everything


def test_content_is_traced_when_asked_for(tmp_path, collector, model, turn_with_a_tool):
    with Stack(tmp_path, OTEL_EXPORTER_OTLP_ENDPOINT=collector.url, TRACE_CONTENT=True) as stack:
        turn_with_a_tool(stack.client(), HEADERS)

    latest = {}
    for span in collector.trace(TRACE):
        latest |= span.attributes
    assert json.loads(latest["gen_ai.tool.call.arguments"]) == {"timezone": "Asia/Tokyo"}
    assert "Asia/Tokyo" in latest["gen_ai.tool.call.result"]
    asked = {"role": "user", "parts": [{"type": "text", "content": "What hour is it?"}]}
    assert asked in json.loads(latest["gen_ai.input.messages"])
    assert "Teatime" in latest["gen_ai.output.messages"]
    assert model.api_key not in repr(collector.spans)


def test_a_collector_that_is_down_costs_no_request(tmp_path):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        endpoint = f"http://127.0.0.1:{not_listening.getsockname()[1]}"
        with Stack(tmp_path, OTEL_EXPORTER_OTLP_ENDPOINT=endpoint) as stack:
            assert stack.client().post("/characters", json={"name": "Mira"}).status_code == 201
            assert stack.stop() == 0
