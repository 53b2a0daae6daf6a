import asyncio
import base64
import json
import logging
import os
import socket

import pytest

from services.tools.faults import CallLost, CallRefused, NotDelivered
from services.tools.outcomes import outcome_of
from tests.support.waiting import eventually_async
from tests.tools.sdk_server import HALF, paged_app, sdk_server, serving
from tests.tools.servers import KEY, is_gone


async def outcome(connection, tool, **arguments):
    return outcome_of(await connection.call(tool, arguments), 10_000)


async def names(connection):
    return [tool.name for tool in await connection.tools()]


async def test_the_reference_server_on_each_transport(connect, everything):
    server = connect(**everything)
    tools = {tool.name: tool for tool in await server.tools()}
    assert not tools["echo"].needs_approval
    assert tools["toggle-simulated-logging"].needs_approval

    assert (await outcome(server, "echo", message="héllo 🔥")).content == "Echo: héllo 🔥"

    image = await outcome(server, "get-tiny-image")
    png = base64.b64decode(image.results["content"][1]["data"])
    assert png.startswith(b"\x89PNG")
    assert f"[image: image/png, {len(png):,} bytes]" in image.content

    weather = await outcome(server, "get-structured-content", location="Chicago")
    assert weather.results["structuredContent"] == json.loads(weather.content)
    assert set(weather.results["structuredContent"]) == set(
        tools["get-structured-content"].output_schema["properties"]
    )

    assert "[link: " in (await outcome(server, "get-resource-links", count=2)).content
    assert "plaintext resource" in (await outcome(server, "get-resource-reference")).content

    refused = await outcome(server, "get-sum", a="one")
    assert refused.results["error"] == "TOOL_ERROR"
    assert refused.content.startswith("Error: ")

    with pytest.raises(TimeoutError):
        async with asyncio.timeout(0.1):
            await server.call("trigger-long-running-operation", {"duration": 60, "steps": 1})
    assert "is 3" in (await outcome(server, "get-sum", a=1, b=2)).content


async def test_half_an_emoji_over_http_costs_one_character(connect):
    async with sdk_server(KEY) as url:
        server = connect(url=url, query=KEY)
        echoed = await outcome(server, "echo", text=f"{HALF} \\ud83d 🔥", times=20)
        assert echoed.content == "\ufffd \\ud83d 🔥" * 20
        server.close()


async def test_every_page_is_listed_and_a_change_is_noticed(connect, ledger):
    server = connect(**ledger.server())
    assert len(await names(server)) == 11
    await server.call("grow", {})
    assert (await names(server))[-1] == "new"


async def test_an_empty_cursor_ends_a_list_only_in_the_older_protocols(connect, ledger):
    assert len(await names(connect(**ledger.server("--empty-last-cursor")))) == 11
    async with serving(paged_app()) as url:
        server = connect(url=url)
        assert await names(server) == ["first", "second"]
        server.close()


async def test_a_list_without_end_is_refused(connect, ledger):
    with pytest.raises(CallRefused, match="without end"):
        await connect(**ledger.server("--endless")).tools()


async def test_a_server_gets_its_own_environment_and_none_of_ours(connect, ledger, monkeypatch):
    monkeypatch.setenv("OPENAI_API_KEY", "ours")
    about = (await connect(**ledger.server()).call("about", {}))["structuredContent"]
    basics = {"HOME", "LOGNAME", "PATH", "SHELL", "TERM", "USER", "LC_CTYPE"}
    assert {name for name in about["env"] if not name.startswith("__CF")} - basics == {
        "LEDGER_PATH",
        "API_KEY",
    }
    assert about["cwd"] != os.getcwd()


async def test_secrets_are_kept_out_of_results_errors_and_logs(connect, ledger, caplog):
    caplog.set_level(logging.DEBUG)
    server = connect(**ledger.server())
    about = await server.call("about", {})
    assert about["structuredContent"]["env"]["API_KEY"] == "[redacted]"
    assert KEY not in json.dumps(about)
    with pytest.raises(CallRefused, match=r"No refuse for \[redacted\]"):
        await server.call("refuse", {})
    with pytest.raises(CallRefused, match="does not follow the protocol"):
        await server.call("reply", {"content": KEY})
    with pytest.raises(CallLost, match=r"Crashed holding \[redacted\]\s+Exit status 3"):
        await server.call("crash", {})
    assert server.ended
    assert KEY[:12] not in caplog.text


async def test_a_message_past_the_limit_ends_the_server(connect, ledger):
    with pytest.raises(CallLost, match="larger than 16,000,000 bytes"):
        await connect(**ledger.server()).call("flood", {"size": 16_000_001})


async def test_a_missing_command_is_named(connect):
    with pytest.raises(NotDelivered, match="Cannot run no-such-server: No such file"):
        await connect(command="no-such-server").tools()
    with pytest.raises(NotDelivered, match="Arguments belong in args"):
        await connect(command="no-such-server --flag").tools()


async def test_an_idle_server_ends_with_its_children_but_not_in_mid_call(connect, ledger):
    server = connect(**ledger.server("--stubborn"), idle_seconds=0.2)
    call = asyncio.create_task(outcome(server, "pay", note="slowly", gate=str(ledger.gate)))
    child = int((await outcome(server, "spawn")).content)
    await asyncio.sleep(0.5)
    ledger.gate.touch()
    assert (await call).content == "done: slowly"
    await eventually_async(lambda: is_gone(ledger.pids[0]) and is_gone(child))
    assert server.ended


async def test_a_server_that_dies_while_idle_is_noticed(connect, ledger):
    server = connect(**ledger.server())
    await server.tools()
    os.kill(ledger.pids[0], 9)
    await eventually_async(lambda: server.ended)


async def test_the_newest_protocol_over_http(connect):
    async with sdk_server(KEY) as url:
        server = connect(url=url, headers={"Authorization": f"Bearer {KEY}"})
        assert (await server.ready()).protocol_version >= "2026-07-28"
        assert (await outcome(server, "echo", text=KEY)).content == "[redacted]"
        assert await names(server) == ["grow", "echo"]
        await server.call("grow", {})

        async def has_grown():
            return "new" in await names(server)

        await eventually_async(has_grown)
        with pytest.raises(CallLost, match="larger than 16,000,000 bytes"):
            await server.call("echo", {"text": "x", "times": 16_000_001})

        by_query = connect(url=f"{url}?********", query=f"key={KEY}")
        assert "echo" in await names(by_query)
        with pytest.raises(NotDelivered, match="HTTP 401"):
            await connect(url=url).tools()
        by_query.close()


async def test_a_name_that_leads_to_a_private_address_is_never_contacted(connect):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://localhost:{listener.getsockname()[1]}/mcp"
        with pytest.raises(NotDelivered, match="not a public address"):
            await connect(url=url, allow_private=False).tools()
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


async def test_a_checked_name_is_reached_at_the_checked_address(connect, monkeypatch):
    async def resolve(host, port):
        return ["127.0.0.1"]

    monkeypatch.setattr("services.tools.client.transports.public_addresses", resolve)
    async with sdk_server(KEY) as url:
        named = url.replace("127.0.0.1", "localhost")
        server = connect(url=named, query=KEY, allow_private=False)
        assert "echo" in await names(server)
        server.close()
