"""How a stack's `mcp_tools` entries decide which tools a character is offered."""

import pytest

from schemas.characters.cast import Cast, StackItem
from schemas.characters.character import Character
from schemas.characters.preset import PresetConfig


def tools(*, is_enabled=True, servers=None):
    config = PresetConfig(mcp_server_ids=servers)
    return StackItem(
        id="e", preset_id="p", title="T", kind="mcp_tools", is_enabled=is_enabled, config=config
    )


@pytest.mark.parametrize(
    ("stack", "servers", "built_in"),
    [
        ((), ["linked"], ["search_vault"]),
        ((tools(),), ["linked"], ["search_vault"]),
        ((tools(is_enabled=False),), [], []),
        ((tools(is_enabled=False), tools(servers=("named",))), ["named"], ["search_vault"]),
        ((tools(), tools(servers=("named", "linked"))), ["linked", "named"], ["search_vault"]),
    ],
)
def test_the_offer(stack, servers, built_in):
    ada = Character(id="c", name="Ada", built_in_tools=("search_vault",))
    cast = Cast(character=ada, persona=None, stack=stack, books=(), linked_server_ids=("linked",))
    assert (cast.server_ids, cast.built_in_tools) == (servers, built_in)
