"""The address guard. Only the test's own server is ever the target of a request."""

import socket

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer as Server
from msgspec.structs import replace

from schemas.problems import Invalid
from shared import addresses
from shared.addresses import NonPublicAddress, check_url, guarded_session, is_public
from shared.llm.urls import check_base_url, route_url


@pytest.mark.parametrize(
    "host",
    [
        *("127.0.0.1", "127.1", "0x7f000001", "2130706433", "0.0.0.0", "LOCALHOST.", "a.localhost"),
        *("10.0.0.1", "172.16.0.1", "192.168.0.1", "100.64.0.1", "169.254.0.1", "224.0.0.1"),
        *("[::1]", "[::]", "[fd00::1]", "[fe80::1]", "[::ffff:127.0.0.1]", "[64:ff9b::7f00:1]"),
    ],
)
def test_a_non_public_host_is_told_from_its_text(host):
    check_url(f"http://{host}/", allow_private=True)
    with pytest.raises(NonPublicAddress):
        check_url(f"http://{host}/", allow_private=False)


def test_global_addresses_are_public():
    assert all(map(is_public, ["11.0.0.1", "2a00::1", "::ffff:11.0.0.1"]))


@pytest.mark.parametrize(
    "url",
    [
        *(
            "",
            "models.invalid/v1",
            "ftp://models.invalid",
            "http://[",
            "http://models.invalid:99999",
        ),
        *("http://a b/", "http://models.invalid/\r\nX: y"),
        *("http://me:secret@models.invalid", "http://models.invalid/v1?api_key=secret"),
    ],
)
def test_a_malformed_base_url_or_one_with_a_secret_is_refused(url):
    with pytest.raises(Invalid):
        check_base_url(url, allow_private=True)


@pytest.mark.parametrize("path", ["/v1", "/v1/", "/v1/chat/completions"])
def test_a_base_url_is_taken_as_people_paste_it(path):
    url = route_url(f"http://models.invalid{path}?api-version=1", "models")
    assert url == "http://models.invalid/v1/models?api-version=1"


@pytest.mark.parametrize("host", ["127.0.0.1", "models.invalid"])
async def test_a_user_cannot_reach_loopback_by_address_or_name(talker, model, monkeypatch, host):
    resolve = socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda _, *rest: resolve("127.0.0.1", *rest))
    url = model.url.replace("127.0.0.1", host)
    talker.endpoint = replace(talker.endpoint, base_url=url, allow_private=False)
    assert "not a public address" in (await talker.fail()).message
    assert model.requests == []


async def test_each_redirect_is_checked(model, monkeypatch):
    async def redirect(_request):
        raise web.HTTPFound(f"{model.url}/models")

    monkeypatch.setattr(addresses, "is_public", lambda address: address == "127.0.0.1")
    model.url = model.url.replace("127.0.0.1", "localhost")
    app = web.Application()
    app.router.add_get("/", redirect)
    async with Server(app) as first_hop, guarded_session(allow_private=False) as session:
        with pytest.raises(NonPublicAddress, match="localhost"):
            await session.get(first_hop.make_url("/"))
    assert model.other_requests == []
