import json
from typing import NamedTuple

import httpx
import pytest

from tests.limits.echo_server import echo_server
from tests.support.scripted_model import Call, ScriptedModel
from tests.support.stack import Stack

DESCRIPTION = {"title": "Moss", "summary": "It grows.", "suggested_tags": ["moss"]}


class Site(NamedTuple):
    """A stack with token sign-in, and the two mocks that are all it is ever pointed at."""

    stack: Stack
    admin: httpx.Client
    model: ScriptedModel
    echo_url: str


def _reply(received):
    said = [message for message in received.messages if message["role"] != "system"]
    is_asked = said and said[-1]["role"] == "user" and "Call echo" in said[-1]["content"]
    return Call("echo") if is_asked else json.dumps(DESCRIPTION)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with ScriptedModel() as model, echo_server() as echo:
        model.respond = _reply
        settings = model.settings | {"FETCH_ALLOWED_HOSTS": echo.url.removeprefix("http://")}
        with Stack(tmp_path_factory.mktemp("site"), AUTH_MODE="token", **settings) as stack:
            yield Site(stack, stack.client(token=stack.token), model, echo.url)
