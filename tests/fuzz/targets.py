"""What must hold for each parser, whatever bytes it is given."""

import base64
import codecs
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, timedelta
from functools import cache
from typing import NamedTuple

import msgspec

from schemas.macros import KNOWN_MACROS
from schemas.problems import Problem
from schemas.vault.pages import Cursor
from services.chat.prompt.macros import Expander, Scene
from services.chat.prompt.macros.expander import MAX_CHARACTERS
from services.features import load_extensions
from shared.encoding import to_json
from shared.http.inputs import decode_body
from shared.llm.sse import EventParser
from tests.support import sillytavern as st
from tests.support.prompts import NOW
from tests.support.round_trips import DOCUMENTS, FILES, check_file

SCENE = Scene(chat_id="chat", char="Ada", user="Bo", now=NOW, idle_since=NOW - timedelta(hours=3))
JSON_WORDS = ["null", "true", "[]", "{}", '""', "-1", "1e999", "9" * 20, "\\u0000", "\\ud83d"]


class Target(NamedTuple):
    check: Callable[[bytes], object]
    seeds: list[bytes]
    words: list[str]


def check_events(data):
    """The first byte is the size of the pieces in which the rest arrives."""
    size, stream = data[0] + 1 if data else 1, data[1:]
    pieces = [stream[at : at + size] for at in range(0, len(stream), size)]
    events = _events(pieces)
    assert events == _events([stream])
    if b"error" not in stream:
        assert events == _events_by_the_standard(stream)


def _events(pieces):
    parser = EventParser()
    events = [event for piece in pieces for event in parser.feed(piece)] + parser.flush()
    return [event for event in events if event]


def _events_by_the_standard(stream):
    events = [[]]
    for line in re.split(rb"\r\n|\r|\n", stream.removeprefix(codecs.BOM_UTF8)):
        field, _, value = line.partition(b":")
        if not line:
            events.append([])
        elif field == b"data":
            events[-1].append(value.removeprefix(b" "))
    return [data for lines in events if (data := b"\n".join(lines))]


def check_macros(data):
    """The text is also a field and a greeting, so that it can refer to itself."""
    text = data.decode(errors="replace")
    scene = replace(SCENE, fields={"description": text}, greetings=(text,))
    first, second = (Expander(scene, "seed", {"n": "1"}).expand(text) for _ in range(2))
    assert first == second
    assert len(first) <= MAX_CHARACTERS + len(text)
    first.encode()


def check_card(data):
    """A leading P or Z wraps the rest in a PNG or a zip, whose checksums would stop a fuzzer."""
    if data.startswith(b"P{"):
        data = st.png_card(chara=data[1:])
    elif data.startswith(b"Z{"):
        data = st.zipped({"card.json": data[1:]})
    check_file(data)


def check_cursor(data):
    for text in (data.decode(errors="replace"), base64.b64encode(data).decode()):
        try:
            cursor = Cursor.decode(text)
        except Problem as problem:
            assert problem.code == "INVALID_CURSOR"
        else:
            assert cursor.confirmed_at.tzinfo == UTC
            assert Cursor.decode(cursor.encode()) == cursor
            assert re.fullmatch(r"[\w-]+", cursor.id)


@cache
def _body_types():
    bodies = dict.fromkeys(route.hints.get("body") for route in load_extensions().routes)
    return [body for body in bodies if body not in (None, bytes)]


def check_body(data):
    """Every route's body type refuses the data with a 422, or gives what the log can hold."""
    for type in _body_types():
        try:
            body = decode_body(data, type)
        except Problem as problem:
            assert problem.status == 422
            assert b"\x00" not in to_json([problem.message, problem.details])
        else:
            stored = msgspec.json.encode(body)
            assert b"\\u0000" not in stored.replace(b"\\\\", b"")
            assert decode_body(stored, type) == body


TARGETS = {
    "events": Target(
        check_events,
        [b'\x03data: {"a":1}\n\n: hi\r\n\r\nevent: error\ndata: x\ndata:y\r\rdata: [DONE]'],
        ["data: ", "data", "event: error", "error:", "\n\n", "\r\n", "\ufeff"],
    ),
    "macros": Target(
        check_macros,
        [
            b"{{if .n}}{{setvar::a::{{roll:2d6+1}}}}{{else}}{{.a+=2}}{{/if}}<USER>{{trim}}",
            b"{{time::UTC+2}}{{datetimeformat::YYYY-MM-DD}}{{random:a,b}}{{// no}}{{description}}",
            b"{{timeDiff::2024-01-01 10:00::2025-01-01}}{{space::3}}{{.n++}}{{.n>=1.5}}",
        ],
        ["{{", "}}", "::", "{{/", "1e308", "9" * 20, *(f"{{{{{name}" for name in KNOWN_MACROS)],
    ),
    "cards": Target(
        check_card,
        [
            *FILES.values(),
            *map(st.as_bytes, DOCUMENTS.values()),
            *(wrapper + st.as_bytes(st.card()) for wrapper in (b"P", b"Z")),
        ],
        JSON_WORDS,
    ),
    "cursors": Target(
        check_cursor,
        [b'{"confirmedAt":"2025-03-01T10:00:00.123456+02:00","id":"a-1"}'],
        [*JSON_WORDS, "0001-01-01", "9999-12-31", "23:59:60", "\\n"],
    ),
    "bodies": Target(
        check_body,
        [
            b'{"name":"A","title":"B","rawText":"c","content":"d","role":"user","tagIds":["e"]}',
            b'\xef\xbb\xbf{"temperature":0.5,"keywords":["\\u00e9"],"content":"\\ud83d","env":{}}',
            b'{"decision":"approve","arguments":{"a":[1.5,{"b":null}]},"query":"q","limit":3}',
        ],
        JSON_WORDS,
    ),
}
