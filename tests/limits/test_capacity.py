"""Bodies, heads and streams are bounded, and what a request held comes back."""

import http.client
import json
import select
import socket
from contextlib import ExitStack

import pytest

from services.gateway.protocol import MAX_HEAD_BYTES
from services.transfer.limits import MAX_FILE_BYTES
from tests.support.chats import ChatClient
from tests.support.responses import refusal
from tests.support.vault import anonymously, initiate
from tests.support.waiting import eventually

LARGE_BODY = b'{"bio": "x"' + b" " * 100_000 + b"}"


@pytest.fixture(scope="module")
def small(stack):
    gateway = stack.run("gateway", BODY_MEMORY_MB=256, STREAMS_PER_USER=2)
    yield gateway.url
    gateway.stop()


@pytest.fixture(scope="module")
def impatient(stack):
    gateway = stack.run("gateway", REQUEST_IDLE_TIMEOUT_SECONDS=1)
    yield gateway.url
    gateway.stop()


def connect(url, sent=b""):
    connection = socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2])), timeout=30)
    connection.sendall(sent)
    return connection


def begin_import(url, user, length):
    head = f"POST /api/v1/imports HTTP/1.1\r\nX-Dev-User-Id: {user}\r\nContent-Length: {length}"
    return connect(url, head.encode() + b"\r\nExpect: 100-continue\r\n\r\n")


def held_import(url, user):
    """The gateway asks for the body once it has made room for it."""
    connection = begin_import(url, user, MAX_FILE_BYTES)
    assert connection.recv(100).startswith(b"HTTP/1.1 100")
    return connection


def answer(connection):
    with connection:
        response = http.client.HTTPResponse(connection)
        response.begin()
        return response.status, json.load(response)["error"]["code"]


def test_a_body_that_declares_too_much_is_refused_before_it_is_sent(small):
    assert answer(begin_import(small, "eager", MAX_FILE_BYTES + 1)) == (413, "TOO_LARGE")


def test_bodies_in_flight_are_capped_for_each_user_and_in_all(stack, small):
    ann, cy = stack.client("ann", url=small), stack.client("cy", url=small)

    def send(api, content=LARGE_BODY):
        return api.patch("/auth/me/profile", content=content)

    signed_url = initiate(ann, LARGE_BODY).json()["presignedPutUrl"]
    with held_import(small, "ann"):
        for content in (LARGE_BODY, iter([LARGE_BODY])):
            assert refusal(send(ann, content)) == (429, "TOO_MANY_UPLOADS")
        assert anonymously("PUT", signed_url, content=LARGE_BODY).status_code == 429
        assert send(cy).status_code == 200
        with held_import(small, "bo"):
            assert refusal(busy := send(cy)) == (503, "GATEWAY_BUSY")
            assert "Retry-After" in busy.headers
            assert send(ann, b'{"bio": "Small bodies always fit."}').status_code == 200
    eventually(lambda: send(ann).status_code == 200)
    held_import(small, "ann").close()


def test_a_body_that_stalls_times_out(impatient):
    assert answer(begin_import(impatient, "slow", 1000)) == (408, "BODY_TIMEOUT")


def test_a_body_that_trickles_times_out(impatient):
    connection = begin_import(impatient, "slow", 1000)
    connection.recv(100)
    sent = 0
    while not select.select([connection], [], [], 0.3)[0]:
        sent += connection.send(b"x")
    assert sent < 100
    assert answer(connection) == (408, "BODY_TIMEOUT")


@pytest.mark.parametrize("sent", [b"", b"GET /health HTTP/1.1\r\nHost: loc"])
def test_a_connection_without_a_whole_head_is_closed(impatient, sent):
    with connect(impatient, sent) as connection:
        assert connection.recv(100) == b""


@pytest.mark.parametrize("ending", [b"", b"\r\n\r\n"], ids=["unfinished", "finished"])
def test_a_head_over_the_limit_is_431(small, ending):
    head = b"GET /health HTTP/1.1\r\nX-Long: " + b"x" * MAX_HEAD_BYTES + ending
    assert answer(connect(small, head)) == (431, "TOO_LARGE")


def test_a_long_head_before_a_long_body_is_taken(api):
    headers = {"X-Long": "x" * (MAX_HEAD_BYTES - 1000)}
    assert api.patch("/auth/me/profile", content=LARGE_BODY, headers=headers).status_code == 200


def test_what_is_not_http_is_refused_in_the_envelope(small):
    assert answer(connect(small, b"hello\r\n\r\n")) == (400, "MALFORMED_REQUEST")


def test_open_streams_are_capped_for_each_user(stack, small):
    api, other_api = stack.client(url=small), stack.client(url=small)
    chat = ChatClient.create(api)

    def status_of_a_stream(client):
        with client.stream("GET", "/items/events") as response:
            return response.status_code

    with ExitStack() as streams:
        for path in ("/items/events", f"{chat.path}/events"):
            assert streams.enter_context(api.stream("GET", path)).status_code == 200
        assert status_of_a_stream(api) == 429
        streamed_turn = chat.post("/turns", {"Accept": "text/event-stream"}, content="Hi")
        assert refusal(streamed_turn) == (429, "TOO_MANY_STREAMS")
        assert chat.get("/runs") == []
        assert chat.say("A turn that is not streamed takes none.")
        assert status_of_a_stream(other_api) == 200
    eventually(lambda: status_of_a_stream(api) == 200)
