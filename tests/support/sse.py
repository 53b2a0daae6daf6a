"""Reading server-sent events from an httpx response, streamed or complete."""

import json
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ServerEvent:
    event: str
    data: Any
    """Decoded if it is JSON, else the text."""
    id: str | None = None


def read_events(response):
    assert response.status_code == 200, response.read()
    fields = {}
    for line in _lines(response):
        name, _, value = line.partition(":")
        if line:
            fields.setdefault(name, []).append(value.removeprefix(" "))
            continue
        if "data" in fields:
            yield ServerEvent(
                event=fields.get("event", ["message"])[-1],
                data=_decode("\n".join(fields["data"])),
                id=fields.get("id", [None])[-1],
            )
        fields = {}


def _lines(response):
    """httpx's own `iter_lines` also splits at U+2028 and the like, which JSON may hold."""
    rest = ""
    for text in response.iter_text():
        *lines, rest = (rest + text).split("\n")
        yield from (line.removesuffix("\r") for line in lines)


def _decode(text):
    try:
        return json.loads(text)
    except ValueError:
        return text
