"""The vault at /mcp, through the official client."""

import httpx
import pytest
from mcp import MCPError

from tests.support.waiting import eventually_async
from tests.tools.served import client_of


@pytest.mark.parametrize("mode", ["auto", "legacy"])
async def test_a_note_is_saved_found_and_read_by_its_owner_alone(stack, api, other_api, mode):
    async with client_of(stack, api, mode) as mine, client_of(stack, other_api, mode) as theirs:
        tools = (await mine.list_tools()).tools
        assert {tool.name: tool.annotations.read_only_hint for tool in tools} == {
            "search_vault": True,
            "read_note": True,
            "save_note": False,
        }
        saved = await mine.call_tool("save_note", {"text": "The key is under the heron."})
        note = {"itemId": saved.structured_content["itemId"]}

        async def found(client):
            result = await client.call_tool("search_vault", {"query": "heron"})
            return [each["itemId"] for each in result.structured_content["notes"]]

        assert await eventually_async(lambda: found(mine)) == [note["itemId"]]
        assert "heron" in (await mine.call_tool("read_note", note)).content[0].text
        assert await found(theirs) == []
        assert (await theirs.call_tool("read_note", note)).is_error


async def test_bad_calls_are_explained_and_other_tools_are_not_served(stack, api):
    async with client_of(stack, api) as client:
        result = await client.call_tool("search_vault", {})
        assert result.is_error and "query" in result.content[0].text
        with pytest.raises(MCPError, match="no tool named run_code"):
            await client.call_tool("run_code", {"language": "shell", "code": "true"})
        # Answers are buffered, so a stream without end must be refused.
        with pytest.raises(MCPError, match="not found"):
            async with client.listen(tools_list_changed=True):
                pass


def test_it_needs_sign_in_and_takes_only_json_posts(stack, api):
    url = f"{stack.url}/mcp"
    assert httpx.post(url, json={}, trust_env=False).status_code == 401
    assert api.get(url).status_code == 405
    headers = {"Content-Type": "application/json", "Accept": "application/json"}
    assert api.post(url, content=b"{", headers=headers).json()["error"]["code"] == -32700
